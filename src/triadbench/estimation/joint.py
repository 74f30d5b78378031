"""One guided particle filter whose members carry their own b, so that it filters b too."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from triadbench.assimilation.cycle import Problem, Setup, without_lost
from triadbench.assimilation.forecast import Interval, KernelForecast
from triadbench.assimilation.verification import find_outliers, predicted
from triadbench.errors import DivergenceError
from triadbench.filters.guided import GuidedFilter
from triadbench.filters.weights import normalise, refreshed
from triadbench.models.unknown_noise import UnknownNoise
from triadbench.stepping.propagator import Propagator
from triadbench.stepping.times import Schedule
from triadbench.streams import FORECAST, generator


class Gaussian(NamedTuple):
    """A law of log b."""

    mean: np.ndarray
    covariance: np.ndarray

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.mean + rng.standard_normal((count, 3)) @ np.linalg.cholesky(self.covariance).T

    def log_density(self, points: np.ndarray) -> np.ndarray:
        root = np.linalg.cholesky(self.covariance)
        standard = (points - self.mean) @ np.linalg.inv(root).T
        return -0.5 * (standard * standard).sum(axis=1) - np.log(root.diagonal()).sum()


class JointRun(NamedTuple):
    log_noise: np.ndarray  # (member, mode)
    weights: np.ndarray
    log_evidence: float
    outliers: np.ndarray  # (time, place)

    def moments(self) -> Gaussian:
        mean = self.weights @ self.log_noise
        deviations = self.log_noise - mean
        return Gaussian(mean, (self.weights * deviations.T) @ deviations)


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

    With a bandwidth, b is refreshed by a kernel after each analysis. With none, and so no refreshing
    of the invariant either, the result is exact as the members grow many.
    """
    observed, start, seed = problem
    assert isinstance(start, np.ndarray)
    members, rng = len(start), generator(seed, "analysis")
    method = GuidedFilter(members) if bandwidth else GuidedFilter(members, refresh=0)
    propagator = Propagator([model], members, setup.dt, setup.scheme)
    streams, states = propagator.streams([seed], FORECAST), np.zeros((members, 5), complex)
    states[:, :3], model.noise_of(states)[:] = start, np.exp(proposal.draw(members, rng))
    log_weights, log_evidence = np.full(members, -np.log(members)), 0.0
    outliers = np.zeros(observed.values.shape, bool)
    with np.errstate(over="ignore", invalid="ignore"):
        for cycle, (last, now) in enumerate(
            zip([0, *observed.times], observed.times, strict=False)
        ):
            schedule = Schedule.through([last, now], setup.dt) if now > last else None
            interval, previous = Interval(schedule, streams.copy()), states
            if schedule:
                states = propagator.advance(previous[None], schedule, streams)[0]
            [log_weights], log_kept = without_lost(log_weights[None], states[None])
            if np.isnan(log_weights[0]):
                raise DivergenceError(f"every member diverged by time {now:g}; lower dt")
            log_evidence += float(np.sum(log_kept))
            some = predicted(observed, states[:: 1 + members // 2000][None])
            now_only = observed.during(slice(cycle, cycle + 1))
            outliers[cycle] = find_outliers(some, np.nanstd(some, axis=-1), now_only)
            if len((observation := observed.at(cycle)).values):
                forecast = KernelForecast(
                    states, log_weights, previous, interval, 0, lambda: propagator
                )
                answer = method.analyse(forecast, observation, rng)
                log_weights = (
                    np.zeros(members) if answer.log_weights is None else answer.log_weights
                )
                weights, log_total = normalise(log_weights)
                states, log_weights = answer.states, log_weights - log_total
                log_evidence += answer.log_likelihood or 0
                if bandwidth:
                    log_noise = refreshed(np.log(model.noise_of(states)), weights, bandwidth, rng)
                    model.noise_of(states)[:] = np.exp(log_noise)
            after_each_cycle()
        log_noise = np.log(model.noise_of(states))
        correction = prior.log_density(log_noise) - proposal.log_density(log_noise)
        weights, log_correction = normalise(log_weights + correction)
    return JointRun(np.nan_to_num(log_noise), weights, log_evidence + log_correction, outliers)
