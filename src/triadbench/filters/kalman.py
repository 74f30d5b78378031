"""What the ensemble Kalman filters share. They work on a state's real numbers."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass

import numpy as np

from triadbench.arguments import flag, positive
from triadbench.errors import DivergenceError
from triadbench.filters.protocol import (
    Analysis,
    Forecast,
    Observation,
    checked_members,
    gaussian_log_density,
    from_real,
    to_real,
)
from triadbench.models.helical import modal_energy


def aligned(states: np.ndarray) -> np.ndarray:
    """Each member, turned towards the ensemble mean by phases that sum to zero.

    Such a turn changes no modal energy, now or, under DET, later. Observations cannot pin it, so an
    ensemble spreads along it into an arc, which a linear update fits badly. Noise breaks this
    symmetry, so for the stochastic models the turn is an approximation.
    """
    mean = states.mean(axis=0)
    offsets = np.angle(states * mean.conj())
    # The offsets' sum is physical. Leave it to the weakest mode, which it moves least.
    k, p, q = modal_energy(mean)
    weakness = np.array([p * q, q * k, k * p]) + np.finfo(float).tiny
    kept_offsets = offsets.sum(axis=1, keepdims=True) * weakness / weakness.sum()
    return states * np.exp(1j * (kept_offsets - offsets))


def randomly_rotated(deviations: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Deviations (member, number) with the same covariance, mixed by a uniformly random rotation.

    A square-root filter otherwise gathers its spread in a few outlying members.
    """
    members, numbers = deviations.shape
    # N − 1 rows with the same covariance, by the reflection that takes the mean to the first row.
    root = deviations[1:] - deviations[0] / (np.sqrt(members) + 1)
    if numbers < members - 1:  # so that the cost grows as N, and not as N³
        root = np.linalg.qr(root, mode="r")
    draws = rng.standard_normal((members, len(root)))
    frame, triangle = np.linalg.qr(draws - draws.mean(axis=0))
    return frame * np.sign(triangle.diagonal()) @ root


@dataclass
class EnsembleKalmanFilter(ABC):
    members: int
    _: KW_ONLY
    inflation: float = 1.0
    align_phases: bool = False
    rotate: bool = False

    def __post_init__(self) -> None:
        checked_members(self.members, least=2)
        positive("inflation", self.inflation)
        flag("align_phases", self.align_phases)
        flag("rotate", self.rotate)

    @abstractmethod
    def _deviation_change(
        self, u: np.ndarray, s: np.ndarray, vt: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """C such that the deviations A become A + C Uᵀ A, from the SVD of the scaled Y."""

    def analyse(
        self, forecast: Forecast, observation: Observation, rng: np.random.Generator
    ) -> Analysis:
        numbers = to_real(aligned(forecast.states) if self.align_phases else forecast.states)
        predicted = observation.predict(forecast.states) / observation.std
        if not (np.isfinite(numbers).all() and np.isfinite(predicted).all()):
            raise DivergenceError("a member is not finite, and a Kalman filter needs them all")
        mean, predicted_mean = numbers.mean(axis=0), predicted.mean(axis=0)
        scale = np.sqrt(self.members - 1)
        u, s, vt = np.linalg.svd((predicted - predicted_mean) / scale, full_matrices=False)
        innovation = observation.values / observation.std - predicted_mean
        rotated = vt @ innovation
        deviations = numbers - mean
        projected = u.T @ deviations
        mean = mean + (rotated * s / (1 + s * s)) @ projected / scale
        deviations = deviations + self._deviation_change(u, s, vt, rng) @ projected
        # The innovation is Gaussian with covariance R + Y Yᵀ.
        log_likelihood = gaussian_log_density(innovation * observation.std, observation.std)
        log_likelihood += 0.5 * ((rotated * s) ** 2 / (1 + s * s) - np.log1p(s * s)).sum()
        if self.rotate:
            deviations = randomly_rotated(deviations, rng)
        states = from_real(mean + self.inflation * deviations, forecast.states.dtype)
        return Analysis(states, log_likelihood=float(log_likelihood))
