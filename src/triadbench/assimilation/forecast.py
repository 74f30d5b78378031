"""The forecast that the cycle hands to a filter."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from triadbench.errors import InputError
from triadbench.models.dynamics import Dynamics
from triadbench.stepping.brownian import BrownianStreams
from triadbench.stepping.propagator import Propagator
from triadbench.stepping.times import Schedule


@dataclass(frozen=True)
class Interval:
    """The stretch of time before an observation, and the streams as they stood at its start."""

    schedule: Schedule | None  # None for an observation at time 0
    streams: BrownianStreams

    @property
    def steps(self) -> int:
        return self.schedule.steps if self.schedule else 0


class Inflation(NamedTuple):
    """Stretches members about a forecast's mean. It spares the noise's own state."""

    mean: np.ndarray
    factor: float

    @classmethod
    def of(cls, states: np.ndarray, log_weights: np.ndarray, factor: float) -> "Inflation":
        weights = np.exp(log_weights)[..., None]
        return cls((weights * np.where(weights > 0, states, 0)).sum(-2, keepdims=True), factor)

    def of_run(self, run: int) -> "Inflation":
        return Inflation(self.mean[run], self.factor)

    def __call__(self, states: np.ndarray) -> np.ndarray:
        inflated, size = states.copy(), self.mean.shape[-1]
        inflated[..., :size] += (self.factor - 1) * (states[..., :size] - self.mean)
        return inflated


@dataclass
class KernelForecast:
    """Implements `protocol.Forecast` on the compiled kernel."""

    states: np.ndarray
    log_weights: np.ndarray
    previous_states: np.ndarray
    _interval: Interval
    _problem: int
    _propagator: Callable[[], Propagator]
    _inflation: Inflation | None = None
    reruns: int = 0

    @property
    def model(self) -> Dynamics:
        return self._propagator().model

    def normals(self, rng: np.random.Generator | None = None) -> np.ndarray:
        steps, motions, members = self._interval.steps, self._propagator().motions, len(self.states)
        if rng is None:
            streams = self._interval.streams.copy(self._problem)
        else:
            streams = BrownianStreams.drawn_from(rng, members)
        return streams.normals(steps * motions).reshape(steps, motions, members)

    def rerun(self, previous_states: np.ndarray, normals: np.ndarray) -> np.ndarray:
        starts = np.array(previous_states, dtype=self.states.dtype)
        if starts.shape != self.states.shape:
            raise InputError(f"previous_states must have the shape {self.states.shape}")
        if self._interval.schedule is None:
            return starts
        self.reruns += 1
        states = self._propagator().advance(starts[None], self._interval.schedule, normals)[0]
        return self._inflation(states) if self._inflation else states
