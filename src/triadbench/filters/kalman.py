"""What the ensemble Kalman filters share. Their state is the six real numbers of the amplitudes."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass

import numpy as np

from triadbench.arguments import positive
from triadbench.errors import DivergenceError, InputError
from triadbench.filters.protocol import (
    Analysis,
    Forecast,
    Observation,
    checked_members,
    gaussian_log_density,
    to_complex,
    to_real,
)
from triadbench.models.triad import modal_energy


def aligned(states: np.ndarray) -> np.ndarray:
    """Each member, turned towards the ensemble mean by phases that sum to zero.

    Such a turn changes no modal energy, now or, under DET, later. Observations cannot pin it, so an
    ensemble spreads along it into an arc, which a linear update fits badly. Noise breaks this
    symmetry, so for the stochastic models the turn is an approximation.
    """
    mean = states.mean(axis=0)
    offsets = np.angle(states * mean.conj())
    # The offsets' sum is physical. Leave it to the weakest mode, which it moves least.
    energy = modal_energy(mean)
    share = np.roll(energy, 1) * np.roll(energy, -1) + np.finfo(float).tiny
    return states * np.exp(
        1j * (offsets.sum(axis=1, keepdims=True) * share / share.sum() - offsets)
    )


@dataclass
class EnsembleKalmanFilter(ABC):
    members: int
    _: KW_ONLY
    inflation: float = 1.0
    align_phases: bool = False

    def __post_init__(self) -> None:
        checked_members(self.members, least=2)
        positive("inflation", self.inflation)
        if not isinstance(self.align_phases, bool):
            raise InputError(f"align_phases must be true or false, not {self.align_phases!r}")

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
        states = to_complex(mean + self.inflation * deviations)
        return Analysis(states, log_likelihood=float(log_likelihood))
