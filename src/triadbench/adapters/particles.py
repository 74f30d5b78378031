"""The triad as a Feynman–Kac model of the library `particles`. Needs the extra `particles`."""

import numpy as np
import particles
import xarray as xr
from numpy.typing import ArrayLike

from triadbench.adapters.transition import Transition
from triadbench.filters.protocol import to_complex
from triadbench.models.model import Model
from triadbench.models.triad import DEFAULT_SPREAD
from triadbench.observations.observed import Observed
from triadbench.stepping.schemes import DEFAULT_DT


class Bootstrap(particles.FeynmanKac):
    """The bootstrap model. The state is (Re, Im) of a_k, a_p and a_q at each observation time."""

    def __init__(
        self,
        model: Model,
        observations: xr.Dataset,
        *,
        initial: ArrayLike | None = None,
        initial_spread: float = DEFAULT_SPREAD,
        dt: float = DEFAULT_DT,
        scheme: str = "ssprk3",
        seed: int = 0,
    ) -> None:
        self._transition = Transition(model, initial, initial_spread, dt, scheme, seed)
        self._observed = Observed.of(observations)
        self._durations = np.diff(self._observed.times, prepend=0)
        super().__init__(T=len(self._durations))

    def M0(self, N: int) -> np.ndarray:
        return self.M(0, self._transition.first(N))

    def M(self, t: int, xp: np.ndarray) -> np.ndarray:
        return self._transition.step(xp, self._durations[t])

    def logG(self, t: int, xp: np.ndarray | None, x: np.ndarray) -> np.ndarray:
        return self._observed.at(t).log_likelihood(to_complex(x))
