"""The baseline that ignores the observations."""

from dataclasses import dataclass

import numpy as np

from triadbench.filters.protocol import Analysis, Observation, checked_members
from triadbench.filters.stacked import Generators, StackedFilter


@dataclass
class FreeRun(StackedFilter):
    """No analysis at all. A filter that scores worse than this does harm."""

    members: int

    def __post_init__(self) -> None:
        checked_members(self.members)

    def analyse_stack(
        self,
        states: np.ndarray,
        log_weights: np.ndarray,
        observation: Observation,
        rngs: Generators,
    ) -> Analysis:
        return Analysis(states, log_weights, carry=lambda earlier: earlier)
