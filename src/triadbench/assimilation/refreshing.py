"""Keeping the members' parameters apart, which no forecast does for them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# An analysis that rests on this many forebears moves the parameters' distribution half of the way.
# More doubt makes runs steadier, but biases a noise low, as surprises leave the fewest forebears.
_DOUBT = 10.0
_BANDWIDTH = 0.2
LEAST_SPREAD = 0.01  # of the prior's


class Gaussian(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def standard(cls, size: int) -> "Gaussian":
        return cls(np.zeros(size), np.eye(size))

    @classmethod
    def fitted(cls, points: np.ndarray, weights: np.ndarray) -> "Gaussian":
        mean = weights @ points
        deviations = points - mean
        return cls(mean, (weights * deviations.T) @ deviations)

    @property
    def root(self) -> np.ndarray:
        """It exists even if the covariance is singular."""
        return np.linalg.cholesky(
            self.covariance + np.diag(1e-12 * self.covariance.diagonal() + 1e-30)
        )

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.mean + rng.standard_normal((count, len(self.mean))) @ self.root.T

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """But for a constant that depends on the size alone."""
        root = self.root
        standard = (points - self.mean) @ np.linalg.inv(root).T
        return -0.5 * (standard * standard).sum(axis=1) - np.log(root.diagonal()).sum()


class Refresher:
    """Gives the members new scores after each analysis. The prior's are standard normal.

    Where a filter has copied members, a kernel moves them and keeps their mean and covariance
    (Liu and West 2001). `straighten(scores, direction)` may map them to coordinates in which they
    are nearer to Gaussian, with the direction 1, and back with −1.
    """

    def __init__(
        self,
        belief: Gaussian,
        straighten: Callable[[np.ndarray, int], np.ndarray] = lambda scores, direction: scores,
        bandwidth: float = _BANDWIDTH,
    ) -> None:
        self.belief = belief  # as the last analysis left it
        self._straighten = straighten
        self._bandwidth = bandwidth

    def __call__(
        self,
        scores: np.ndarray,
        weights: np.ndarray,
        parents: np.ndarray | None,
        rng: np.random.Generator,
    ) -> np.ndarray:
        points = self._straighten(np.where(weights[:, None] > 0, scores, 0), 1)
        now = Gaussian.fitted(points, weights)
        if parents is None:
            parents = np.unique(points[:, 0], return_inverse=True)[1]
        if np.bincount(parents).max() > 1:
            families = np.bincount(parents, weights)
            points = self._moved(points, now, 1 / float(families @ families), rng)
            widest = np.inf
        else:
            self.belief = now
            widest = 1  # inflation would widen without end what the observations do not narrow
        return self._straighten(self._bounded(points, widest), -1)

    def _moved(
        self, points: np.ndarray, now: Gaussian, forebears: float, rng: np.random.Generator
    ) -> np.ndarray:
        """One hard observation can leave a single forebear, and with it a single value for good.

        So the fewer the forebears, the more of the belief from before the analysis is kept.
        """
        trust = forebears / (forebears + _DOUBT)
        pairs = zip(self.belief, now, strict=True)
        self.belief = Gaussian(*(old + trust * (new - old) for old, new in pairs))
        kept = trust * (1 - self._bandwidth**2)
        kernel = Gaussian(self.belief.mean, self.belief.covariance - kept * now.covariance)
        return kept**0.5 * (points - now.mean) + kernel.draw(len(points), rng)

    def _bounded(self, points: np.ndarray, widest: float) -> np.ndarray:
        mean, covariance = self.belief
        spread = np.sqrt(covariance.diagonal()) + 1e-150
        factor = spread.clip(LEAST_SPREAD, widest) / spread
        if (factor == 1).all():
            return points
        self.belief = Gaussian(mean, covariance * factor * factor[:, None])
        return mean + factor * (points - mean)
