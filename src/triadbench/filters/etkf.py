"""The ensemble transform Kalman filter."""

import numpy as np

from triadbench.filters.kalman import EnsembleKalmanFilter


class ETKF(EnsembleKalmanFilter):
    """A Kalman update that shrinks the members towards their mean, with no random errors.

    This is the symmetric square root of Hunt, Kostelich and Szunyogh (2007), Physica D 230, 112.

    `inflation` scales the analysis spread. `rotate` then mixes the members at random, and keeps
    their mean and covariance. On a triad, `align_phases` first removes the spread in the two phases
    that no energy depends on; that is exact for DET alone.
    """

    def _deviation_change(
        self, u: np.ndarray, s: np.ndarray, vt: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        return u * (1 / np.sqrt(1 + s * s) - 1)
