"""What both adapters need: the triad as a Markov chain on six real numbers."""

import numpy as np
from numpy.typing import ArrayLike

from triadbench.filters.protocol import to_complex, to_real
from triadbench.models.model import Model, checked_model
from triadbench.observations.observed import first_ensemble
from triadbench.stepping.propagator import Propagator, Schedule
from triadbench.streams import generator


class Transition:
    """Rows are (Re, Im) of a_k, a_p and a_q. Every call draws new noise."""

    def __init__(
        self,
        model: Model,
        initial: ArrayLike | None,
        initial_spread: float,
        dt: float,
        scheme: str,
        seed: int,
    ) -> None:
        self.model, self.dt, self.scheme = checked_model(model), dt, scheme
        self.initial, self.initial_spread = initial, initial_spread
        self._rng = generator(seed, "adapter")
        self._propagators: dict[int, Propagator] = {}

    def _seed(self) -> int:
        return int(self._rng.integers(2**63))

    def first(self, members: int) -> np.ndarray:
        return to_real(first_ensemble(self.initial, self.initial_spread, members, self._seed()))

    def step(self, numbers: np.ndarray, duration: float) -> np.ndarray:
        if duration == 0:
            return numbers
        states = to_complex(np.reshape(numbers, (1, -1, 6)))
        members = states.shape[1]
        if members not in self._propagators:
            self._propagators[members] = Propagator([self.model], members, self.dt, self.scheme)
        propagator, schedule = self._propagators[members], Schedule.through([0, duration], self.dt)
        states = propagator.advance(states, schedule, propagator.streams(self._seed()))
        return to_real(states).reshape(np.shape(numbers))
