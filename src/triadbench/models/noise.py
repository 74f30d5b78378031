"""What the noises of all models share."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from triadbench import limits
from triadbench.arguments import finite_array
from triadbench.errors import InputError
from triadbench.models.abilities import NoiseTerm

_KEPT = {"EST": ("energy",), "LU": ("energy",), "HST": ("helicity",)}


def checked_memory(memory: ArrayLike, motions: int) -> np.ndarray:
    """A time for each Brownian motion."""
    times = finite_array("memory", memory)
    if np.asarray(memory).dtype == bool or (times <= 0).any():
        raise InputError(f"memory must be positive, or None for white noise, not {memory!r}")
    if times.shape not in ((), (motions,)):
        raise InputError(f"memory must be one number, or {motions}, one for each Brownian motion")
    return np.full(motions, times)


def memories_of(noises: Sequence[Any]) -> np.ndarray:
    """For each motion that has one."""
    return np.concatenate([[], *(noise.memory for noise in noises if noise.memory is not None)])


def kept_by(noises: Sequence[NoiseTerm]) -> tuple[str, ...]:
    """Which of energy and helicity all these noises keep."""
    kept = [_KEPT.get(noise.name, ()) for noise in noises if noise.fields.any()]
    return tuple(x for x in ("energy", "helicity") if all(x in one for one in kept))


def on_stepped(noises: Sequence[NoiseTerm], is_stepped: np.ndarray) -> list[NoiseTerm]:
    """With no additive noise on the other modes, and with the noises that have memory first."""
    noises = [on_modes(x, is_stepped) if x.name == "ADDITIVE" else x for x in noises]
    return sorted(noises, key=lambda noise: noise.memory is None)


def on_modes(noise: NoiseTerm, kept: np.ndarray) -> NoiseTerm:
    """Zero on all other modes. A noise of sizes loses those modes' motions too."""
    if noise.fields.ndim == 1 and noise.memory is not None:
        noise = noise._replace(memory=noise.memory[kept[noise.fields != 0].repeat(2)])
    return noise._replace(fields=noise.fields * kept)


def noise_attributes(noises: Sequence[NoiseTerm]) -> dict[str, str]:
    """Their kinds, and a digest of their sizes."""
    arrays = [x for noise in noises for x in (noise.fields, noise.memory) if x is not None]
    kinds = " and ".join(noise.name for noise in noises)
    return {"noise_terms": kinds, "noise_digest": rough_digest(arrays)} if noises else {}


def rough_digest(arrays: Sequence[ArrayLike]) -> str:
    """In few digits, so that another processor's fit gives the same."""
    values = [np.array(x, complex).ravel().view(float) for x in arrays]
    words = (f"{np.abs(x).sum():.6g} {x @ np.sin(np.arange(x.size) + 1):.6g}" for x in values)
    return hashlib.sha256(" ".join(words).encode()).hexdigest()[:16]


def with_whole_fields(noise: NoiseTerm) -> NoiseTerm:
    is_sizes = noise.fields.ndim == 1
    return noise._replace(fields=independent_fields(noise.fields)) if is_sizes else noise


def independent_fields(sizes: np.ndarray) -> np.ndarray:
    """A noise field for the real part, and one for the imaginary, of each mode that has a size."""
    limits.check_saved(8 * len(sizes) ** 2, "give the noise as fewer fields, or use NavierStokes")
    fields = np.diag(sizes)[sizes != 0]
    return np.stack([fields, 1j * fields], axis=1).reshape(-1, len(sizes))
