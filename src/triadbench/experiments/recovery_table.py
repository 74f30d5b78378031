"""The recovery study in one table."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from triadbench.diagnostics.intervals import share_interval
from triadbench.models.triad import MODES
from triadbench.storage.datasets import settings_of


def recovery_table(studies: Iterable[xr.Dataset]) -> pd.DataFrame:
    """A row for each scenario and fitted model: how often it won, and the quartiles of its b."""
    rows = []
    for study in studies:
        likelihood = np.fmax(study["log_likelihood"].values, -np.inf)
        winners = np.where(np.isfinite(likelihood.max(axis=1)), likelihood.argmax(axis=1), -1)
        for index, model in enumerate(study["model"].values):
            wins = int((winners == index).sum())
            _, low, high = share_interval(wins, len(winners))
            row = {
                "scenario": settings_of(study)["scenario"]["name"],
                "true_model": study.attrs["true_model"],
                "fitted_model": model,
                "repetitions": len(winners),
                "most_likely": wins,
                "most_likely_share_low": low,
                "most_likely_share_high": high,
            }
            for mode in MODES:
                fitted = study["noise"].sel(model=model, mode=mode)
                row[f"true_b_{mode}"] = study["true_noise"].sel(mode=mode).item()
                for name, level in (("lower_quartile", 25), ("median", 50), ("upper_quartile", 75)):
                    row[f"b_{mode}_{name}"] = np.percentile(fitted, level)
            rows.append(row)
    return pd.DataFrame(rows)
