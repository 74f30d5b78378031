"""The baseline that ignores the observations."""

from dataclasses import dataclass

from triadbench.filters.protocol import Analysis, Observation, checked_members
from triadbench.filters.stacked import Generators, Stack, StackedFilter


@dataclass
class FreeRun(StackedFilter):
    """No analysis at all. A filter that scores worse than this does harm."""

    members: int

    def __post_init__(self) -> None:
        checked_members(self.members)

    def analyse_stack(self, stack: Stack, observation: Observation, rngs: Generators) -> Analysis:
        return Analysis(stack.states, stack.log_weights, carry=lambda earlier: earlier)
