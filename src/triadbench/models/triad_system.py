"""From models and complex states to the real numbers that the kernel steps.

The kernel's variables are u_i = z_i a_i, for constants z that save operations. A phase in z_k makes
the coupling real. The sizes |z_i| = dt √|c_j c_l| turn each drift coefficient c_i dt into ±1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from triadbench.models.model import Model
from triadbench.models.triad import Triad, modal_energy
from triadbench.models.triad_increment import PATTERNS, UNIT_DRIFTS


@dataclass(frozen=True)
class Coefficients:
    """Of several models. `table` has a row for each: the drift, 1/|z|², and then the noise."""

    table: np.ndarray
    frame: np.ndarray  # z, with the shape (model, 1, mode)
    unit_drift: int  # an index into UNIT_DRIFTS
    pattern: int  # an index into PATTERNS
    motions: int

    @classmethod
    def of(cls, models: Sequence[Model], dt: float, rescale: bool) -> "Coefficients":
        motions = max(len(model.matrices) for model in models)
        frames = {triad: _frame(triad, dt, rescale) for triad in {m.triad for m in models}}
        frame, drift = map(np.array, zip(*(frames[m.triad] for m in models), strict=True))
        noise = np.zeros((len(models), motions, 18))
        for row, (model, z) in enumerate(zip(models, frame, strict=True)):
            n = z.conj()[:, None] * model.matrices.conj() / z * dt**0.5
            n.imag[np.abs(n.imag) <= 1e-15 * np.abs(n.real)] = 0  # the rotation's rounding
            noise[row, : len(n)] = n.view(float).reshape(len(n), 18)
        used = set(np.flatnonzero(noise.any(axis=(0, 1))))
        pattern = next(index for index, allowed in enumerate(PATTERNS) if used <= set(allowed))
        entries = noise[:, :, list(PATTERNS[pattern])].reshape(len(models), -1)
        unit = next(
            (i for i, signs in enumerate(UNIT_DRIFTS) if signs and (drift == signs).all()), 0
        )
        table = np.hstack([drift, 1 / modal_energy(frame), entries])
        return cls(table, frame[:, None], unit, pattern, motions)

    def to_kernel(self, states: np.ndarray) -> np.ndarray:
        """Complex (model, member, mode) to real (model, member, 6)."""
        return _product(states.real, states.imag, self.frame)

    def from_kernel(self, numbers: np.ndarray) -> np.ndarray:
        return _product(numbers[..., 0::2], numbers[..., 1::2], 1 / self.frame).view(complex)


def _frame(triad: Triad, dt: float, rescale: bool) -> tuple[np.ndarray, np.ndarray]:
    """z, and the drift coefficients in that frame."""
    g, curl = triad.coupling, triad.curl
    z = np.array([abs(g) / g if g else 1, 1, 1], complex)
    drift = abs(g) * dt * (curl[[2, 0, 1]] - curl[[1, 2, 0]])
    if not rescale or np.abs(drift).min() < 1e-30:  # as when two modes have the same s|k|
        return z, drift
    sign = np.sign(drift).prod()  # so that one coefficient is 1, and two are −1
    return sign * z * np.sqrt(np.abs(drift.prod() / drift)), sign * np.sign(drift)


def _product(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    # Real arithmetic: NumPy's complex product rounds differently for different array shapes.
    numbers = np.empty((*x.shape[:2], 6))
    with np.errstate(invalid="ignore", over="ignore"):
        numbers[..., 0::2], numbers[..., 1::2] = x * z.real - y * z.imag, x * z.imag + y * z.real
    return numbers
