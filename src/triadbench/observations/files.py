"""Observations from a user's file."""

import os
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from triadbench.errors import InputError
from triadbench.models.triad import MODES, mode_indices, mode_std
from triadbench.observations.netcdf import is_netcdf, read_variables
from triadbench.observations.observe import observation_dataset
from triadbench.observations.tables import read_table


def read_observations(path: str | Path, *, std: ArrayLike | None = None) -> xr.Dataset:
    """Read a CSV or netCDF file with `time` and one column for each observed mode, k, p or q.

    Times may be uneven and in any order, and values may be missing. `std` is one number, one for
    each of k, p and q, or one for each observed mode in that order. A netCDF file that holds
    `observation_std` needs none.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, not {path!r}")
    path = Path(path)
    if not path.is_file() or not os.access(path, os.R_OK):
        raise InputError(f"{path}: there is no such file, or it cannot be read")
    truth = None
    if is_netcdf(path):
        stored = read_variables(path)
        observed = sorted(mode_indices(stored["mode"].values.tolist()))
        stored = stored.reindex(mode=list(MODES))
        times, values = stored["observation_time"].values, stored["observed_energy"].values
        places = [f"index {index}" for index in range(len(times))]
        truth = stored["true_energy"].values if "true_energy" in stored else None
        if "observation_std" in stored:
            observed = [mode for mode in observed if not np.isnan(values[:, mode]).all()]
            std = stored["observation_std"].values[observed] if std is None else std
    else:
        times, values, observed, places = read_table(path)
    if np.isnan(values).all():
        raise InputError(f"{path} holds no observed value")
    order = np.argsort(times, kind="stable")
    _check_rows(path, times[order], values[order], [places[index] for index in order])
    if std is None:
        raise InputError(f"std is missing: {path} does not give the observation errors")
    truth = None if truth is None else truth[order]
    return observation_dataset(times[order], values[order], mode_std(std, observed), truth)


def _check_rows(path: Path, times: np.ndarray, values: np.ndarray, places: list[str]) -> None:
    for row in np.flatnonzero(~(np.isfinite(times) & (times >= 0)))[:1]:
        raise InputError(f"{path}, {places[row]}: the time must be 0 or later, not {times[row]:g}")
    for row in np.flatnonzero(np.isinf(values).any(axis=1))[:1]:
        raise InputError(f"{path}, {places[row]}: a value is infinite")
    for row in np.flatnonzero(np.diff(times) == 0)[:1]:
        raise InputError(
            f"{path}, {places[row + 1]}: the time {times[row]:g} is given twice, "
            f"here and at {places[row]}"
        )
