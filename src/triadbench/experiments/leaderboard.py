"""The leaderboard: all entries, with means and paired intervals over their repetitions."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from triadbench.diagnostics.intervals import Interval, mean_interval, ratio_interval
from triadbench.experiments.building import Settings
from triadbench.storage.datasets import described
from triadbench.storage.variables import BASELINES

_ERRORS = ("fair_crps", "crps", "rmse", "rmse_of_mean")
_CALIBRATION = ("spread_to_error", "rank_unevenness")


def merge_leaderboard(parts: Iterable[xr.Dataset], settings: Settings) -> xr.Dataset:
    """Entries in order of fair CRPS within each scenario, with `summary` (entry, statistic, bound).

    A diverged repetition counts with climatology's errors. It has no spread or ranks, so those
    two statistics are over the other repetitions.
    """
    board = xr.concat(list(parts), "entry", data_vars="all", coords="minimal", join="exact")
    scenarios, order = board["scenario"].values, []
    summaries: dict[int, dict[str, Interval]] = {}
    for scenario in dict.fromkeys(scenarios):
        entries = np.flatnonzero(scenarios == scenario)
        found = _summaries(board.isel(entry=entries))
        summaries |= dict(zip(entries, found, strict=True))
        order += list(entries[np.argsort([one["fair_crps"].value for one in found], kind="stable")])
    board = board.isel(entry=order)
    values = [list(summaries[entry].values()) for entry in order]
    board["summary"] = (("entry", "statistic", "bound"), np.array(values))
    board = board.assign_coords(statistic=list(summaries[0]), bound=list(Interval._fields))
    return described(board, "Leaderboard", seed=settings["seed"], settings=settings)


def _summaries(board: xr.Dataset) -> list[dict[str, Interval]]:
    methods, members = board["method"].values, board["members"].values
    climatology, large = (list(methods).index(name) for name in ("climatology", "large_filter"))
    diverged = board["diverged"].values.astype(bool)
    errors = {
        name: np.where(diverged, board[name].values[climatology], board[name].values)
        for name in _ERRORS
    }
    fair, contestant = errors["fair_crps"], ~np.isin(methods, BASELINES)
    missing, summaries = Interval(np.nan, np.nan, np.nan), []
    for entry in range(len(methods)):
        summary = {name: mean_interval(values[entry]) for name, values in errors.items()}
        summary["ratio_to_large_filter"] = ratio_interval(fair[entry], fair[large])
        summary["behind_best_of_size"] = missing
        if contestant[entry]:
            rivals = fair[contestant & (members == members[entry])]
            best = rivals[rivals.mean(axis=1).argmin()]
            summary["behind_best_of_size"] = mean_interval(fair[entry] - best)
        for name in _CALIBRATION:
            finished = board[name].values[entry, ~diverged[entry]]
            summary[name] = mean_interval(finished) if len(finished) else missing
        summaries.append(summary)
    return summaries


def leaderboard_table(board: xr.Dataset) -> pd.DataFrame:
    labels = ("scenario", "method", "model", "members", "noise_scale", "options")
    columns = {name: board[name].values for name in labels}
    for statistic in board["statistic"].values:
        value, low, high = board["summary"].sel(statistic=statistic).values.T
        columns |= {statistic: value, f"{statistic}_low": low, f"{statistic}_high": high}
    columns["divergences"] = board["diverged"].sum("repetition").values
    columns["repetitions"] = np.full(board.sizes["entry"], board.sizes["repetition"])
    columns["tuning_divergences"] = board["tuning_divergences"].values
    columns["member_steps"] = board["member_steps"].mean("repetition").values
    return pd.DataFrame(columns)
