"""The stochastic ensemble Kalman filter."""

import numpy as np

from triadbench.filters.kalman import EnsembleKalmanFilter, Fit
from triadbench.filters.stacked import Generators, normals


class EnKF(EnsembleKalmanFilter):
    """A Kalman update in which each member sees its own perturbed observation.

    After Burgers, van Leeuwen and Evensen (1998), Monthly Weather Review 126, 1719.

    `inflation`, `rotate` and `align_phases` are as for the ETKF.
    """

    def _deviation_change(self, fit: Fit, rngs: Generators) -> np.ndarray:
        errors = normals(rngs, (self.members, fit.vt.shape[-1]))
        errors = (errors - errors.mean(axis=1, keepdims=True)) / np.sqrt(self.members - 1)
        return (errors @ fit.vt.swapaxes(1, 2) - fit.u * fit.s) * fit.s / (1 + fit.s * fit.s)
