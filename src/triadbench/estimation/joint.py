"""One guided particle filter whose members carry their own b, so that it filters b too."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from triadbench.assimilation.analysis import with_defaults
from triadbench.assimilation.cycle import Problem, Setup, without_lost
from triadbench.assimilation.forecast import Interval, KernelStack
from triadbench.assimilation.verification import find_outliers, predicted
from triadbench.errors import DivergenceError
from triadbench.estimation.refreshing import Gaussian, Refresher, visible_shares
from triadbench.filters.guided import GuidedFilter
from triadbench.filters.weights import normalise
from triadbench.models.unknown_noise import UnknownNoise
from triadbench.stepping.propagator import Propagator
from triadbench.stepping.times import Schedule
from triadbench.streams import FORECAST, generator


class JointRun(NamedTuple):
    log_noise: np.ndarray  # (member, mode)
    weights: np.ndarray
    log_evidence: float
    outliers: np.ndarray  # (time, place)

    def moments(self) -> Gaussian:
        return Gaussian.fitted(self.log_noise, self.weights)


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
    observed, start, seed = problem
    assert isinstance(start, np.ndarray)
    members, rng = len(start), generator(seed, "analysis")
    method = GuidedFilter(members) if bandwidth else GuidedFilter(members, refresh=0)
    propagator = Propagator([model], members, setup.dt, setup.scheme)
    streams, states = propagator.streams([seed], FORECAST), np.zeros((1, members, 5), complex)
    states[..., :3], model.noise_of(states)[:] = start, np.exp(proposal.draw(members, rng))
    log_weights, log_evidence = np.full((1, members), -np.log(members)), np.zeros(1)
    outliers = np.zeros(observed.values.shape, bool)
    shares = visible_shares(model, observed, float(np.linalg.norm(start, axis=1).mean()))
    refreshed = Refresher(model.noise_of(states)[0], shares, bandwidth)
    with np.errstate(over="ignore", invalid="ignore"):
        for cycle, (last, now) in enumerate(
            zip([0, *observed.times], observed.times, strict=False)
        ):
            schedule = Schedule.through([last, now], setup.dt) if now > last else None
            previous, interval = states, Interval(propagator, schedule, streams.copy(), np.ones(1))
            if schedule:
                states = propagator.advance(previous, schedule, streams)
            log_weights, log_kept = without_lost(log_weights, states)
            log_evidence += log_kept
            if np.isnan(log_weights[0, 0]):
                raise DivergenceError(f"every member diverged by time {now:g}; lower dt")
            some = predicted(observed, states[:, :: 1 + members // 2000])
            now_only = observed.during(slice(cycle, cycle + 1))
            outliers[cycle] = find_outliers(some, np.nanstd(some, axis=-1), now_only)
            if (observation := observed.at(cycle).as_stack()).values.size:
                stack = KernelStack(states, log_weights, previous, interval, np.zeros(1, int))
                answer = method.analyse_stack(stack, observation, [rng])
                states, log_weights, fit = with_defaults(answer, states, log_weights, observation)
                log_weights, log_evidence = log_weights + np.zeros((1, members)), log_evidence + fit
                if bandwidth:
                    noise, weights = model.noise_of(states)[0], np.exp(log_weights[0])
                    families = weights
                    if answer.parents is not None:
                        families = np.bincount(answer.parents[0], weights)
                    noise[:] = refreshed(noise, weights, 1 / (families @ families), rng)
            after_each_cycle()
        log_noise = np.log(model.noise_of(states)[0])
        correction = prior.log_density(log_noise) - proposal.log_density(log_noise)
        weights, log_correction = normalise(log_weights[0] + correction)
    return JointRun(
        np.nan_to_num(log_noise), weights, float(log_evidence[0] + log_correction), outliers
    )
