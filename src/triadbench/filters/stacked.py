"""Filters that analyse many runs in one call, which spares small ensembles most of their cost."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Protocol

import numpy as np

from triadbench.filters.protocol import Analysis, Forecast, Observation

Generators = Sequence[np.random.Generator]


class Stack(Protocol):
    """As `Forecast`, with an axis for the run before that of the member."""

    states: np.ndarray
    log_weights: np.ndarray
    previous_states: np.ndarray

    @property
    def model(self) -> Any:
        """The first run's, or None if it is not known."""

    def normals(self, rngs: Generators | None = None) -> np.ndarray: ...

    def rerun(self, previous_states: np.ndarray, normals: np.ndarray) -> np.ndarray: ...

    def only(self, runs: np.ndarray) -> "Stack":
        """Of some of the runs, so that the others cost nothing more."""


class StackedFilter(ABC):
    reruns_forecasts: ClassVar[bool] = False

    @abstractmethod
    def analyse_stack(self, stack: Stack, observation: Observation, rngs: Generators) -> Analysis:
        """Each run has its own row of values and its own generator, and depends on no other run.

        If one run diverges, the error is raised for all, and they are tried again one by one.
        """

    def analyse(
        self, forecast: Forecast, observation: Observation, rng: np.random.Generator
    ) -> Analysis:
        answer: Any = self.analyse_stack(_StackOfOne(forecast), observation.as_stack(), [rng])
        arrays = (answer.log_weights, answer.log_likelihood, answer.parents)
        log_weights, fit, parents = (x if x is None else x[0] for x in arrays)
        carry = answer.carry and (lambda earlier: answer.carry(earlier[None])[0])
        return Analysis(answer.states[0], log_weights, fit, parents=parents, carry=carry)


class _StackOfOne:
    def __init__(self, forecast: Forecast) -> None:
        self._forecast = forecast
        self.states, self.log_weights = forecast.states[None], forecast.log_weights[None]
        self.previous_states = getattr(forecast, "previous_states", forecast.states)[None]

    @property
    def model(self) -> Any:
        return getattr(self._forecast, "model", None)

    def normals(self, rngs: Generators | None = None) -> np.ndarray:
        return self._forecast.normals(rngs[0] if rngs else None)[:, :, None]

    def rerun(self, previous_states: np.ndarray, normals: np.ndarray) -> np.ndarray:
        return self._forecast.rerun(previous_states[0], normals[:, :, 0])[None]

    def only(self, runs: np.ndarray) -> "_StackOfOne":
        return self


def takes_stacks(method: object) -> bool:
    """Not so if a subclass has its own `analyse`, which must then be called."""
    return getattr(type(method), "analyse", None) is StackedFilter.analyse


def picked(states: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """For arrays (run, member, ...)."""
    return states.reshape(-1, *states.shape[2:]).take(_flat(parents), axis=0)


def picked_last(values: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """For arrays (..., run, member)."""
    return values.reshape(*values.shape[:-2], parents.size).take(_flat(parents), axis=-1)


def _flat(parents: np.ndarray) -> np.ndarray:
    runs, members = parents.shape
    return parents if runs == 1 else parents + np.arange(0, runs * members, members)[:, None]


def normals(rngs: Generators, shape: tuple[int, ...]) -> np.ndarray:
    return np.array([rng.standard_normal(shape) for rng in rngs])
