"""New values of b for a filter's members, whose resampling would otherwise leave too few."""

from typing import NamedTuple

import numpy as np

from triadbench.models.triad_system import noise_matrix
from triadbench.models.unknown_noise import UnknownNoise
from triadbench.observations.observed import Observed
from triadbench.streams import generator

# An analysis that rests on this many forebears moves the law of b half of the way.
# More doubt makes the runs steadier, but biases b low, since surprises leave the fewest forebears.
_DOUBT = 10.0


class Gaussian(NamedTuple):
    """A law of log b."""

    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def fitted(cls, points: np.ndarray, weights: np.ndarray) -> "Gaussian":
        mean = weights @ points
        deviations = points - mean
        return cls(mean, (weights * deviations.T) @ deviations)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.mean + rng.standard_normal((count, 3)) @ np.linalg.cholesky(self.covariance).T

    def log_density(self, points: np.ndarray) -> np.ndarray:
        root = np.linalg.cholesky(self.covariance)
        standard = (points - self.mean) @ np.linalg.inv(root).T
        return -0.5 * (standard * standard).sum(axis=1) - np.log(root.diagonal()).sum()


def visible_shares(model: UnknownNoise, observed: Observed, size: float) -> np.ndarray:
    """How much each amplitude's noise moves the observed values, at random states of this size."""
    states = generator(0, "visible shares").standard_normal((500, 3, 2)) @ (1, 1j) * size / 6**0.5
    precision = np.where(np.isnan(observed.values), 0, observed.std**-2.0).mean(axis=0)
    moves = (states.conj() @ noise_matrix(model.name, model.triad, b).T for b in np.eye(3))
    changes = [observed.operator(states + 1e-3 * x) - observed.operator(states) for x in moves]
    visible = np.nanmean(np.square(changes), axis=1) @ precision + 1e-300
    return visible / visible.sum()


class Refresher:
    """A kernel that keeps a Gaussian law of b (Liu and West 2001), in straightened coordinates.

    Observations mostly tell the variance Σ share × b². In log b that is a curved ridge, on which a
    Gaussian would grow far too sure of the amplitudes' ratios. So each point is first moved along
    (1, 1, 1), which keeps those ratios, until that ridge is a plane.
    """

    def __init__(self, noise: np.ndarray, shares: np.ndarray, bandwidth: float) -> None:
        self._shares, self._bandwidth = shares, bandwidth
        self._law = Gaussian.fitted(self._straight(noise), np.full(len(noise), 1 / len(noise)))

    def __call__(
        self, noise: np.ndarray, weights: np.ndarray, forebears: float, rng: np.random.Generator
    ) -> np.ndarray:
        """New values of b, each near the member's own.

        One hard observation can leave a single forebear, and with it a single b for good. So the
        fewer the forebears, the more of the law from before the analysis is kept.
        """
        points = np.nan_to_num(self._straight(noise))
        now, trust = Gaussian.fitted(points, weights), forebears / (forebears + _DOUBT)
        pairs = zip(self._law, now, strict=True)
        self._law = law = Gaussian(*(old + trust * (new - old) for old, new in pairs))
        kept = trust * (1 - self._bandwidth**2)
        kernel = Gaussian(law.mean, law.covariance - kept * now.covariance)
        moved = kept**0.5 * (points - now.mean) + kernel.draw(len(points), rng)
        return np.exp(moved - self._bend(moved))

    def _straight(self, noise: np.ndarray) -> np.ndarray:
        return np.log(noise) + self._bend(np.log(noise))

    def _bend(self, points: np.ndarray) -> np.ndarray:
        """It depends on the ratios alone, so it is the same before and after the move."""
        return (0.5 * np.log(np.exp(2 * points) @ self._shares) - points @ self._shares)[:, None]
