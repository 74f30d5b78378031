"""Sequential importance resampling: the paper's particle filter."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from triadbench.arguments import choice, number
from triadbench.filters.protocol import Analysis, Observation, checked_members
from triadbench.filters.resampling import RESAMPLERS, resampled
from triadbench.filters.stacked import Generators, Stack, StackedFilter, picked
from triadbench.filters.weights import are_even_enough, normalise


@dataclass
class SIR(StackedFilter):
    """The bootstrap particle filter of Gordon, Salmond and Smith (1993).

    It weighs each member by how well it explains the observation, and resamples by the weights.
    `resampling` is "systematic", "stratified", "residual" or "multinomial". With `ess_threshold`,
    a share of the members from 0 to 1, it resamples only when the ESS falls below that share.
    """

    members: int
    _: KW_ONLY
    resampling: str = "systematic"
    ess_threshold: float | None = None

    def __post_init__(self) -> None:
        checked_members(self.members)
        self.resampling = choice("resampling", self.resampling, RESAMPLERS)
        if self.ess_threshold is not None:
            number("ess_threshold", self.ess_threshold, most=1)

    def analyse_stack(self, stack: Stack, observation: Observation, rngs: Generators) -> Analysis:
        states = stack.states
        log_weights = stack.log_weights + observation.log_likelihood(states)
        weights, log_likelihood = normalise(log_weights)
        parents = resampled(self.resampling, weights, rngs)
        if self.ess_threshold is None:
            return Analysis(picked(states, parents), None, log_likelihood, parents=parents)
        waits = are_even_enough(weights, self.ess_threshold)[:, None]
        parents = np.where(waits, np.arange(self.members), parents)
        log_weights = np.where(waits, log_weights, 0)
        return Analysis(picked(states, parents), log_weights, log_likelihood, parents=parents)
