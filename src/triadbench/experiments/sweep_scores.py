"""A whole sweep: merged from its parts, and ranked."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from triadbench.experiments.building import candidates_of
from triadbench.models.triad import MODES
from triadbench.storage.datasets import described, parameters_of, score_of, settings_of


def merge_sweep(parts: Iterable[xr.Dataset]) -> xr.Dataset:
    """Scores by repetition, candidate and model. The parts come in order."""
    pairs = xr.concat(list(parts), "pair", data_vars="all", coords="minimal", join="exact")
    settings = settings_of(pairs)
    candidates = np.array(candidates_of(settings))
    shape = (settings["repetitions"], len(candidates))
    variables = {
        name: (("repetition", "candidate", *v.dims[1:]), v.values.reshape(shape + v.shape[1:]))
        for name, v in pairs.data_vars.items()
    }
    variables["noise"] = (("candidate", "mode"), candidates)
    coords = {"repetition": np.arange(shape[0]), "candidate": np.arange(shape[1]), **pairs.coords}
    return described(
        xr.Dataset(variables, coords), f"Sweep {settings['name']}", **parameters_of(pairs)
    )


def best_candidates(sweep: xr.Dataset, count: int) -> xr.Dataset:
    """Those of the lowest mean CRPS over all models. One that ever diverged comes last."""
    mean = score_of(sweep, "crps").mean(["repetition", "model"], skipna=False)
    return sweep.isel(candidate=np.argsort(mean.values, kind="stable")[:count])


def ranking_table(sweep: xr.Dataset, count: int) -> pd.DataFrame:
    """Table 1: the best candidates' mean CRPS, with standard errors over the repetitions."""
    best = best_candidates(sweep, count)
    crps = score_of(best, "crps")
    columns = {f"b_{mode}": best["noise"].sel(mode=mode).values for mode in MODES}
    by_model = {str(model): crps.sel(model=model) for model in crps["model"].values}
    suffix = str(crps.name).removeprefix("crps")
    for name, values in (by_model | {"mean": crps.mean("model", skipna=False)}).items():
        samples = pd.DataFrame(values.values)
        columns[name + suffix] = samples.mean(skipna=False).to_numpy()
        columns[f"{name}{suffix}_standard_error"] = samples.sem(skipna=False).to_numpy()
    columns["diverged_runs"] = best["diverged"].sum(["repetition", "model"]).values
    return pd.DataFrame(columns)
