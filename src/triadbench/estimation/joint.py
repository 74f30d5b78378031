"""One guided particle filter whose members carry their own b, so that it filters b too."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from triadbench.assimilation.cycle import Cycle, Problem, Setup
from triadbench.assimilation.start import Checkpoint
from triadbench.assimilation.verification import find_outliers, predicted
from triadbench.errors import DivergenceError
from triadbench.estimation.refreshing import Gaussian, Refresher, visible_shares
from triadbench.filters.guided import GuidedFilter
from triadbench.filters.protocol import Analysis, Observation
from triadbench.filters.stacked import Generators, Stack
from triadbench.filters.weights import normalise
from triadbench.models.unknown_noise import UnknownNoise
from triadbench.stepping.brownian import BrownianStreams
from triadbench.streams import FORECAST, generator

_MEMBERS_FOR_OUTLIERS = 2000


class JointRun(NamedTuple):
    log_noise: np.ndarray  # (member, mode)
    weights: np.ndarray
    log_evidence: float
    outliers: np.ndarray  # (time, place)

    def moments(self) -> Gaussian:
        return Gaussian.fitted(self.log_noise, self.weights)


@dataclass
class _RefreshingFilter(GuidedFilter):
    """After each analysis, the members get new values of b near their own."""

    refresher: Refresher = field(kw_only=True)

    def analyse_stack(self, stack: Stack, observation: Observation, rngs: Generators) -> Analysis:
        answer = super().analyse_stack(stack, observation, rngs)
        assert answer.parents is not None
        log_weights = (
            np.zeros(self.members) if answer.log_weights is None else answer.log_weights[0]
        )
        weights = normalise(log_weights)[0]
        families = np.bincount(answer.parents[0], weights)
        noise = UnknownNoise.noise_of(answer.states)[0]
        noise[:] = self.refresher(noise, weights, 1 / float(families @ families), rngs[0])
        return answer


def joint_run(
    model: UnknownNoise,
    problem: Problem,
    setup: Setup,
    prior: Gaussian,
    proposal: Gaussian,
    bandwidth: float,
    after_each_cycle: Callable[[], object],
) -> JointRun:
    """The members' b are drawn from `proposal`, and weighed back to `prior` at the end.

    With a bandwidth, b is refreshed by a kernel after each analysis. With none, the invariant
    is not refreshed either, and the result is exact as the members grow many.
    """
    observed, amplitudes, seed = problem
    assert isinstance(amplitudes, np.ndarray)
    members = len(amplitudes)
    start = _with_drawn_noise(amplitudes, proposal, seed)
    method = GuidedFilter(members, refresh=0)
    if bandwidth:
        shares = visible_shares(model, observed, float(np.linalg.norm(amplitudes, axis=1).mean()))
        refresher = Refresher(model.noise_of(start.states), shares, bandwidth)
        method = _RefreshingFilter(members, refresher=refresher)
    cycle = Cycle([model], method, [Problem(observed, start, seed)], setup)
    outliers = np.zeros(observed.values.shape, bool)
    log_evidence = 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        for block in cycle.blocks():
            for failure in cycle.failures.values():
                raise DivergenceError(f"{failure}; lower dt")
            some = predicted(
                observed, block.forecast[0, :, :: 1 + members // _MEMBERS_FOR_OUTLIERS]
            )
            spread = np.nanstd(some, axis=-1)
            outliers[block.rows] = find_outliers(some, spread, observed.during(block.rows))
            for log_likelihood in block.log_likelihood[0]:
                log_evidence += log_likelihood
                after_each_cycle()
        log_noise = np.log(model.noise_of(cycle.checkpoint.states))
        correction = prior.log_density(log_noise) - proposal.log_density(log_noise)
        weights, log_correction = normalise(cycle.checkpoint.log_weights + correction)
    return JointRun(
        np.nan_to_num(log_noise), weights, float(log_evidence + log_correction), outliers
    )


def _with_drawn_noise(amplitudes: np.ndarray, proposal: Gaussian, seed: int) -> Checkpoint:
    members, rng = len(amplitudes), generator(seed, "analysis")
    states = np.zeros((members, 5), complex)
    states[:, :3] = amplitudes
    UnknownNoise.noise_of(states)[:] = np.exp(proposal.draw(members, rng))
    return Checkpoint(
        time=0.0,
        rows=0,
        states=states,
        log_weights=np.full(members, -np.log(members)),
        streams=BrownianStreams.of([seed], FORECAST, members).state[:, :members],
        drawn=0,
        generator=rng.bit_generator.state,
    )
