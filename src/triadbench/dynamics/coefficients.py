"""From models and complex states to the real numbers that the kernel steps.

With a_k = (g/|g|) u_k the coupling becomes the real |g|, which saves a complex product in every
term. Modal energies are the same in both frames.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from triadbench.dynamics.increment import PATTERNS
from triadbench.dynamics.models import Model


@dataclass(frozen=True)
class Coefficients:
    """Of several models: `table` has a row for each, with three drift terms, then the noise."""

    table: np.ndarray
    phases: np.ndarray
    pattern: int  # an index into PATTERNS
    motions: int

    @classmethod
    def of(cls, models: Sequence[Model]) -> "Coefficients":
        motions = max(len(model.matrices) for model in models)
        drift, phases = np.empty((len(models), 3)), np.ones(len(models), complex)
        noise = np.zeros((len(models), motions, 18))
        for row, model in enumerate(models):
            g, curl = model.triad.coupling, model.triad.curl
            phases[row] = g / abs(g) if g else 1
            drift[row] = abs(g) * (np.roll(curl, 1) - np.roll(curl, -1))
            frame = np.array([phases[row], 1, 1])
            n = frame[:, None] * model.matrices.conj() * frame
            n.imag[np.abs(n.imag) <= 1e-15 * np.abs(n.real)] = 0  # the rotation's rounding
            noise[row, : len(n)] = np.stack([n.real, n.imag], axis=-1).reshape(len(n), 18)
        used = set(np.flatnonzero(noise.any(axis=(0, 1))))
        pattern = next(index for index, entries in enumerate(PATTERNS) if used <= set(entries))
        table = np.hstack([drift, noise[:, :, list(PATTERNS[pattern])].reshape(len(models), -1)])
        return cls(table, phases, pattern, motions)

    def to_kernel(self, states: np.ndarray) -> np.ndarray:
        """Complex (model, member, mode) to real (model, member, 6)."""
        return _turn_mode_k(np.array(states, complex, order="C").view(float), self.phases.conj())

    def from_kernel(self, numbers: np.ndarray) -> np.ndarray:
        return _turn_mode_k(np.array(numbers, order="C"), self.phases).view(complex)


def _turn_mode_k(numbers: np.ndarray, phases: np.ndarray) -> np.ndarray:
    # Real arithmetic: NumPy's complex product rounds differently for different array shapes.
    x, y, cos, sin = numbers[..., 0], numbers[..., 1], phases.real[:, None], phases.imag[:, None]
    with np.errstate(invalid="ignore", over="ignore"):
        numbers[..., 0], numbers[..., 1] = x * cos - y * sin, x * sin + y * cos
    return numbers
