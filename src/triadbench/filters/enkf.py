"""The stochastic ensemble Kalman filter."""

import numpy as np

from triadbench.filters.kalman import EnsembleKalmanFilter


class EnKF(EnsembleKalmanFilter):
    """A Kalman update in which each member sees its own perturbed observation.

    After Burgers, van Leeuwen and Evensen (1998), Monthly Weather Review 126, 1719.

    `inflation` scales the analysis spread. `rotate` then mixes the members at random, and keeps
    their mean and covariance. On a triad, `align_phases` first removes the spread in the two phases
    that no energy depends on; that is exact for DET alone.
    """

    def _deviation_change(
        self, u: np.ndarray, s: np.ndarray, vt: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        errors = rng.standard_normal((self.members, vt.shape[1]))
        errors = (errors - errors.mean(axis=0)) / np.sqrt(self.members - 1)
        return (errors @ vt.T - u * s) * s / (1 + s * s)
