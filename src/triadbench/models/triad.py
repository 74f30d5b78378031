"""Three wave vectors that close, and the constants that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from triadbench.arguments import choice, finite_array, triple
from triadbench.errors import InputError

MODES = ("k", "p", "q")
PAPER_INITIAL = (1 / 3**0.5,) * 3
PAPER_INITIAL_SPREAD = 1 / 600**0.5


@dataclass(frozen=True)
class Triad:
    """Wave vectors with k + p + q = 0 and their parities. The defaults are the paper's.

    `gamma` fixes the phase of the helical basis, and must be parallel to no wave vector.
    """

    k: ArrayLike = (1, 0, 0)
    p: ArrayLike = (0, -1, 1)
    q: ArrayLike = (-1, 1, -1)
    parities: ArrayLike = (1, -1, -1)
    gamma: ArrayLike = (1, 1, 1)

    def __post_init__(self) -> None:
        for name in (*MODES, "parities", "gamma"):
            values = triple(name, getattr(self, name))
            if name != "parities" and not values.any():
                raise InputError(f"{name} must not be the zero vector")
            object.__setattr__(self, name, tuple(values.tolist()))
        if not np.isin(self.parities, (1, -1)).all():
            raise InputError(f"parities must each be 1 or -1, not {self.parities!r}")
        vectors, gamma = self.wave_vectors, np.asarray(self.gamma)
        total = vectors.sum(axis=0)
        if np.abs(total).max() > 1e-12 * np.abs(vectors).max():
            raise InputError(f"k + p + q must be zero, and is {tuple(total.tolist())}")
        for name, vector in zip(MODES, vectors, strict=True):
            if np.linalg.norm(np.cross(_unit(vector), _unit(gamma))) < 1e-8:
                raise InputError(f"gamma must not be parallel to {name}")

    @property
    def wave_vectors(self) -> np.ndarray:
        """Rows k, p, q."""
        return np.array([self.k, self.p, self.q])

    @property
    def curl(self) -> np.ndarray:
        """The diagonal of D: each mode's eigenvalue of the curl, s|k|."""
        return np.asarray(self.parities) * np.sqrt((self.wave_vectors**2).sum(axis=1))

    @property
    def helical_basis(self) -> np.ndarray:
        """Rows h = ν×κ + i s ν, for the modes k, p, q."""
        kappa = _unit(self.wave_vectors)
        nu = _unit(np.cross(self.wave_vectors, np.asarray(self.gamma)))
        return np.cross(nu, kappa) + 1j * np.asarray(self.parities)[:, None] * nu

    @property
    def coupling(self) -> complex:
        """g = −¼ (h_p* × h_q*) · h_k*."""
        h_k, h_p, h_q = self.helical_basis.conj()
        return complex(-0.25 * (np.cross(h_p, h_q) * h_k).sum())


def modal_energy(states: np.ndarray) -> np.ndarray:
    """|a|² of complex amplitudes."""
    return states.real**2 + states.imag**2


def mode_indices(modes: Sequence[str]) -> list[int]:
    indices = [MODES.index(choice("modes", mode, MODES)) for mode in modes]
    if not indices or len(set(indices)) < len(indices):
        raise InputError(f"modes must name each observed mode once, not {modes!r}")
    return indices


def mode_std(std: ArrayLike, observed: list[int]) -> np.ndarray:
    """A standard deviation for each of k, p and q: NaN for a mode that is not observed."""
    values = finite_array("std", std)
    if values.shape == (3,):
        values = values[observed]
    if values.shape not in ((), (1,), (len(observed),)) or (values <= 0).any():
        raise InputError(
            f"std must be one positive number, three, or one for each observed mode, not {std!r}"
        )
    result = np.full(3, np.nan)
    result[observed] = values
    return result


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.sqrt((vectors**2).sum(axis=-1, keepdims=True))
