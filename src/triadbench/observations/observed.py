"""The inputs of a filter run, checked and as plain arrays."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from triadbench.arguments import number
from triadbench.errors import InputError
from triadbench.filters.protocol import Observation
from triadbench.models.triad import MODES, modal_energy
from triadbench.simulation.simulate import initial_states
from triadbench.storage.variables import AGAINST_OBSERVATIONS
from triadbench.streams import generator


@dataclass(frozen=True)
class Observed:
    """A dataset of observations. `values` and `truth` have the shape (time, mode)."""

    times: np.ndarray
    values: np.ndarray
    std: np.ndarray
    truth: np.ndarray | None

    @classmethod
    def of(cls, observations: xr.Dataset) -> "Observed":
        dims, needed = ("observation_time", "mode"), {"observed_energy", "observation_std"}
        if not isinstance(observations, xr.Dataset) or not needed <= set(observations):
            raise InputError("observations must be a dataset from observe or read_observations")
        if set(observations["observed_energy"].dims) != set(dims):
            raise InputError(f"observations must have the dimensions {dims} and no other")
        ordered = observations.reindex(mode=list(MODES)).transpose(*dims, ...)
        times = ordered["observation_time"].values.astype(float)
        values, std = ordered["observed_energy"].values, ordered["observation_std"].values
        if not (len(times) and times[0] >= 0 and times[-1] < np.inf and (np.diff(times) > 0).all()):
            raise InputError("observations must have times that increase, from 0 or later")
        if np.isinf(values).any() or not (std[~np.isnan(values).all(axis=0)] > 0).all():
            raise InputError("observations must be finite or missing, with a positive std")
        truth = ordered["true_energy"].values if "true_energy" in ordered else None
        return cls(times, values, std, truth)

    @property
    def verifying(self) -> np.ndarray:
        return self.values if self.truth is None else self.truth

    @property
    def score_suffix(self) -> str:
        return AGAINST_OBSERVATIONS if self.truth is None else ""

    def steps(self, dt: float) -> float:
        """About how many time steps reach the last observation."""
        return float(np.ceil(np.diff(self.times, prepend=0) / dt).sum())

    def at(self, cycle: int) -> Observation:
        modes = np.flatnonzero(~np.isnan(self.values[cycle]))
        return Observation(
            float(self.times[cycle]),
            self.values[cycle, modes],
            self.std[modes],
            lambda states: modal_energy(states)[..., modes],
        )


def first_ensemble(
    initial: ArrayLike | None, initial_spread: float, members: int, seed: int
) -> np.ndarray:
    """A triple is spread on its real parts. States given for each member are used as they are."""
    states = initial_states(initial, members)
    spread = number("initial_spread", initial_spread)
    if initial is not None and np.ndim(initial) == 2:
        return states.copy()
    return states + spread * generator(seed, "first ensemble").standard_normal((members, 3))
