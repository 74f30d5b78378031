"""Filters that analyse many runs in one call, which spares small ensembles most of their cost."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from triadbench.filters.protocol import Analysis, Forecast, Observation

Generators = Sequence[np.random.Generator]


class StackedFilter(ABC):
    @abstractmethod
    def analyse_stack(
        self,
        states: np.ndarray,
        log_weights: np.ndarray,
        observation: Observation,
        rngs: Generators,
    ) -> Analysis:
        """Every array has the run as its first axis, and each run has its own generator.

        A run's result does not depend on the others. An error is raised before any draw, so that
        the runs can be tried again one by one.
        """

    def analyse(
        self, forecast: Forecast, observation: Observation, rng: np.random.Generator
    ) -> Analysis:
        stack = self.analyse_stack(
            forecast.states[None], forecast.log_weights[None], observation, [rng]
        )
        arrays = (stack.states, stack.log_weights, stack.log_likelihood, stack.parents)
        states, log_weights, fit, parents = (None if x is None else x[0] for x in arrays)  # type: ignore[index]
        carry = stack.carry and (lambda earlier: stack.carry(earlier[None])[0])  # type: ignore[misc]
        return Analysis(states, log_weights, fit, parents=parents, carry=carry)  # type: ignore[arg-type]


def takes_stacks(method: object) -> bool:
    """Not so if a subclass has its own `analyse`, which must then be called."""
    return getattr(type(method), "analyse", None) is StackedFilter.analyse


def picked(states: np.ndarray, parents: np.ndarray) -> np.ndarray:
    return states[np.arange(len(states))[:, None], parents]


def normals(rngs: Generators, shape: tuple[int, ...]) -> np.ndarray:
    return np.array([rng.standard_normal(shape) for rng in rngs])
