"""One guided particle filter whose members carry their own b, so that it filters b too."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from triadbench.assimilation.analysis import with_defaults
from triadbench.assimilation.cycle import Problem, Setup, without_lost
from triadbench.assimilation.forecast import Interval, KernelStack
from triadbench.assimilation.verification import find_outliers, predicted
from triadbench.errors import DivergenceError
from triadbench.filters.guided import GuidedFilter
from triadbench.filters.weights import normalise
from triadbench.models.unknown_noise import UnknownNoise
from triadbench.stepping.propagator import Propagator
from triadbench.stepping.times import Schedule
from triadbench.streams import FORECAST, generator

# An analysis that rests on this many forebears moves the law of b half of the way.
_DOUBT = 30.0


class Gaussian(NamedTuple):
    """A law of log b."""

    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def fitted(cls, points: np.ndarray, weights: np.ndarray) -> "Gaussian":
        mean = weights @ points
        deviations = points - mean
        return cls(mean, (weights * deviations.T) @ deviations)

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
    outliers, law = np.zeros(observed.values.shape, bool), proposal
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
                    forebears = 1 / (families @ families)
                    law = _refresh(noise, weights, forebears, law, bandwidth, rng)
            after_each_cycle()
        log_noise = np.log(model.noise_of(states)[0])
        correction = prior.log_density(log_noise) - proposal.log_density(log_noise)
        weights, log_correction = normalise(log_weights[0] + correction)
    return JointRun(
        np.nan_to_num(log_noise), weights, float(log_evidence[0] + log_correction), outliers
    )


def _refresh(
    noise: np.ndarray,
    weights: np.ndarray,
    forebears: float,
    before: Gaussian,
    bandwidth: float,
    rng: np.random.Generator,
) -> Gaussian:
    """Give the members new values of b near their own, in place, and return the law of those.

    One hard observation can leave a single forebear, and with it a single b for good. So the
    fewer the forebears, the more of the law from before the analysis is kept.
    """
    points = np.nan_to_num(np.log(noise))
    now, trust = Gaussian.fitted(points, weights), forebears / (forebears + _DOUBT)
    law = Gaussian(*(old + trust * (new - old) for old, new in zip(before, now, strict=True)))
    kept = trust * (1 - bandwidth**2)
    kernel = Gaussian(law.mean, law.covariance - kept * now.covariance)
    noise[:] = np.exp(kept**0.5 * (points - now.mean) + kernel.draw(len(points), rng))
    return law
