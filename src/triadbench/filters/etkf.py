"""The ensemble transform Kalman filter."""

from dataclasses import dataclass, field

import numpy as np

from triadbench import limits
from triadbench.arguments import positive
from triadbench.errors import InputError
from triadbench.filters.kalman import EnsembleKalmanFilter, Fit, Map
from triadbench.filters.protocol import Observation
from triadbench.filters.stacked import Generators, Stack

# Gaspari and Cohn's function falls to exp(−½) at about this share of its half-width.
_RADIUS_IN_HALF_WIDTHS = 0.55


@dataclass
class ETKF(EnsembleKalmanFilter):
    """A Kalman update that shrinks the members towards their mean, with no random errors.

    This is the symmetric square root of Hunt, Kostelich and Szunyogh (2007), Physica D 230, 112.

    `inflation` scales the analysis spread. `rotate` then mixes the members at random, and keeps
    their mean and covariance. On a triad, `align_phases` first removes the spread in the two phases
    that no energy depends on; that is exact for DET alone.

    `localisation` is a radius, for a model whose variables lie in order on a ring, as those of
    Lorenz-96 do. Each variable then has its own update, in which an observation counts exp(−½) as
    much at that distance, and nothing beyond 3.6 times it. That hides the false correlations of a
    small ensemble. The log-likelihood is still that of the whole ensemble.
    """

    localisation: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.localisation is not None:
            positive("localisation", self.localisation)

    def _deviation_change(self, fit: Fit, rngs: Generators) -> np.ndarray:
        return fit.square_root_change()

    def _update(
        self,
        fit: Fit,
        predicted: np.ndarray,
        observation: Observation,
        stack: Stack,
        rngs: Generators,
    ) -> Map:
        if self.localisation is None:
            return super()._update(fit, predicted, observation, stack, rngs)
        if observation.entries is None:
            raise InputError(
                "localisation needs observations of the state, with independent errors"
            )
        places = stack.model.ring_places() if stack.model else np.arange(stack.states.shape[-1])
        limits.check_saved(3 * predicted.size * len(places), "localisation suits smaller states")
        parts = stack.model.parts if stack.model else 1
        apart = np.abs(places[:, None] - places[parts * observation.entries])
        distances = np.minimum(apart, places.max() + 1 - apart)  # (number, value)
        roots = np.sqrt(gaspari_cohn(distances * _RADIUS_IN_HALF_WIDTHS / self.localisation))
        values = (observation.values / observation.std)[..., None, :] * roots
        local = Fit.of(predicted[:, None] * roots[:, None], values)
        update = local.update(self._deviation_change(local, rngs))
        return lambda numbers: update(numbers.swapaxes(1, 2)[..., None])[..., 0].swapaxes(1, 2)


def gaspari_cohn(r: np.ndarray) -> np.ndarray:
    """The taper of Gaspari and Cohn (1999), eq. 4.10: 1 at r = 0, and 0 from r = 2."""
    near = 1 + r * r * (-5 / 3 + r * (5 / 8 + r * (1 / 2 - r / 4)))
    far = np.maximum(2 - r, 0) ** 4 * (r * r + 2 * r - 0.5) / (12 * np.maximum(r, 1))
    return np.where(r <= 1, near, far)
