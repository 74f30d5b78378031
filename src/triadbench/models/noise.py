"""What the noises of all models share."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from triadbench.arguments import finite_array
from triadbench.errors import InputError, NumericalWarning


def checked_memory(memory: ArrayLike, motions: int) -> np.ndarray:
    """A time for each Brownian motion."""
    times = finite_array("memory", memory)
    if np.asarray(memory).dtype == bool or (times <= 0).any():
        raise InputError(f"memory must be positive, or None for white noise, not {memory!r}")
    if times.shape not in ((), (motions,)):
        raise InputError(f"memory must be one number, or {motions}, one for each motion")
    return np.full(motions, times)


def warn_of_short_memory(memories: Sequence[np.ndarray], dt: float) -> None:
    shortest = min((times.min(initial=np.inf) for times in memories), default=np.inf)
    if shortest < dt:
        warnings.warn(
            f"memory ({shortest:g}) is below dt, so the noise acts too strongly; lower dt, or use "
            "white noise",
            NumericalWarning,
            stacklevel=4,
        )


def independent_fields(sizes: np.ndarray) -> np.ndarray:
    """A noise field for the real part, and one for the imaginary, of each mode that has a size."""
    fields = np.diag(sizes)[sizes != 0]
    return np.stack([fields, 1j * fields], axis=1).reshape(-1, len(sizes))
