"""The ensemble transform Kalman filter."""

import numpy as np

from triadbench.filters.kalman import EnsembleKalmanFilter


class ETKF(EnsembleKalmanFilter):
    """The symmetric square-root update.

    `inflation` scales the analysis spread. `align_phases` first removes the spread in the two
    phases that no energy depends on; that is exact for DET alone.
    """

    def _deviation_change(
        self, u: np.ndarray, s: np.ndarray, vt: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        return u * (1 / np.sqrt(1 + s * s) - 1)
