"""Observations of the modal energies."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from triadbench.arguments import positive
from triadbench.errors import InputError
from triadbench.models.triad import MODES, mode_indices, mode_std
from triadbench.stepping.times import regular_times
from triadbench.storage.datasets import described
from triadbench.streams import generator


def observe(
    truth: xr.Dataset,
    *,
    every: float,
    std: ArrayLike,
    seed: int = 0,
    modes: Sequence[str] = MODES,
) -> xr.Dataset:
    """The truth's modal energies at `every`, 2 × `every`, ..., plus independent Gaussian errors.

    `truth` is one member from `simulate`. `std` is one number, one for each of k, p and q, or one
    for each of `modes`. The result holds the truth too, so that forecasts can be scored against it.
    """
    if not isinstance(truth, xr.Dataset) or "modal_energy" not in truth:
        raise InputError("truth must be a dataset from simulate, with modal_energy in it")
    if truth.sizes.get("member", 1) != 1:
        raise InputError("truth must have one member; choose one with truth.isel(member=0)")
    observed = mode_indices(modes)
    errors_std = mode_std(std, observed)
    saved = truth["time"].values
    count = int(saved[-1] / positive("every", every) * (1 + 1e-12))
    if count < 1:
        raise InputError(f"every ({every:g}) is past the truth's last time ({saved[-1]:g})")
    times = regular_times("every", float(every), min(count, len(saved) + 1))[1:]
    places = np.minimum(saved.searchsorted(times * (1 - 1e-9)), len(saved) - 1)
    if not np.allclose(saved[places], times, rtol=1e-9, atol=0):
        raise InputError(f"every ({every:g}) must be a multiple of the truth's save_every")
    true_energy = truth["modal_energy"].transpose(..., "time", "mode").values.reshape(-1, 3)[places]
    if not np.isfinite(true_energy).all():
        raise InputError("truth has diverged: it is not finite at every observation time")
    values = true_energy + errors_std * generator(seed, "errors").standard_normal((count, 3))
    return observation_dataset(times, values, errors_std, true_energy, seed=seed, every=every)


def observation_dataset(
    times: np.ndarray,
    values: np.ndarray,
    std: np.ndarray,
    true_energy: np.ndarray | None = None,
    **parameters: Any,
) -> xr.Dataset:
    dims = ("observation_time", "mode")
    variables = {"observed_energy": (dims, values), "observation_std": (("mode",), std)}
    if true_energy is not None:
        variables["true_energy"] = (dims, true_energy)
    dataset = xr.Dataset(variables, {"observation_time": times, "mode": list(MODES)})
    return described(dataset, "Observations of the modal energies", **parameters)
