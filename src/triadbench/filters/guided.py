"""A particle filter that steers each member's noise towards the observation."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from triadbench.arguments import number, whole
from triadbench.filters.protocol import Analysis, Forecast, Observation, checked_members
from triadbench.filters.resampling import systematic
from triadbench.filters.weights import normalise, refreshed

# The linear fit is trusted as if the errors had this much more variance, since it is not exact.
_CAUTION = 2.0
# This share of the members goes blind. That bounds the weights, however wrong the fit may be.
_BLIND = 0.15


@dataclass
class GuidedFilter:
    """An auxiliary particle filter whose proposal knows the next observation.

    Blind forecasts nearly all miss a sharp observation. Here each member is run again with its
    Brownian path pushed along the `directions` slowest cosines, which shows how its prediction
    answers, as a linear fit. Members are resampled by how well that fit could explain the
    observation, and then get the pushes that would explain it. Importance weights then
    correct all this (Pitt and Shephard 1999, JASA 94, 590).

    No noise renews an invariant, so resampling soon leaves a single value of it. Each member is
    therefore rescaled, which moves its invariant by a kernel of the bandwidth `refresh` and keeps
    that invariant's mean and variance. With `refresh=0` the likelihood is exactly unbiased.

    It costs `directions` × motions + 2 more forecasts. With no noise it is SIR.
    """

    members: int
    _: KW_ONLY
    directions: int = 1
    refresh: float = 0.3

    def __post_init__(self) -> None:
        checked_members(self.members)
        whole("directions", self.directions)
        number("refresh", self.refresh, most=1)

    def analyse(
        self, forecast: Forecast, observation: Observation, rng: np.random.Generator
    ) -> Analysis:
        states, starts, paths = forecast.states, forecast.previous_states, forecast.normals()
        if not paths.size:
            weights, fit = normalise(forecast.log_weights + observation.log_likelihood(states))
            parents = systematic(weights, rng)
            return Analysis(states[parents], None, fit, parents=parents)

        def misfit(states: np.ndarray) -> np.ndarray:
            """(value, member), in units of the errors that the fit assumes."""
            return (
                (observation.predict(states) - observation.values) / observation.std
            ).T / _CAUTION**0.5

        shape, paths = paths.shape, paths.reshape(-1, self.members)
        basis = _cosines(*shape[:2], self.directions)
        pushes, now = basis @ paths, misfit(states)
        slopes = np.empty((len(now), len(basis), self.members))
        for index, direction in enumerate(basis):
            nudge = np.where(pushes[index] > 0, -1.0, 1.0)  # towards the likelier side
            nudged = forecast.rerun(starts, (paths + np.outer(direction, nudge)).reshape(shape))
            slopes[:, index] = (misfit(nudged) - now) * nudge
        # The answer is curved, so fit it again through the most likely pushes, by the secant rule.
        likeliest = _conditioned(*_fit(slopes, now, pushes))[2]
        move = likeliest - pushes
        there = misfit(forecast.rerun(starts, (paths + basis.T @ move).reshape(shape)))
        surprise = there - now - np.einsum("vdm,dm->vm", slopes, move)
        slopes += surprise[:, None] * move / ((move * move).sum(axis=0) + 0.1)
        slopes, unpushed = _fit(slopes, there, likeliest)
        gains, promise, _ = _conditioned(slopes, unpushed)
        weights, log_promise = normalise(forecast.log_weights + promise)
        blind = _BLIND * np.exp(forecast.log_weights)
        parents = systematic(weights := (1 - _BLIND) * weights + blind, rng)
        is_steered = rng.random(self.members) * weights[parents] >= blind[parents]
        slopes, unpushed, gains, pushes, paths = (
            x.take(parents, axis=-1) for x in (slopes, unpushed, gains, pushes, paths)
        )
        new = rng.standard_normal(pushes.shape)
        for slope, offset, gain in zip(slopes, unpushed, gains, strict=True):
            miss = offset + (slope * new).sum(axis=0) + rng.standard_normal(self.members)
            new -= gain * (is_steered * miss)
        paths += basis.T @ (new - pushes)
        states = forecast.rerun(starts[parents], paths.reshape(shape))
        fitted = unpushed + np.einsum("vdm,dm->vm", slopes, new)
        log_steering = np.log(1 - _BLIND) - 0.5 * (fitted * fitted).sum(axis=0) - log_promise
        log_weights = observation.log_likelihood(states) - np.logaddexp(
            log_steering, np.log(_BLIND)
        )
        weights, log_total = normalise(log_weights)
        if self.refresh and (model := getattr(forecast, "model", None)) and model.invariants:
            kept = model.totals(model.summary(states))[model.invariants[0]]
            wanted = refreshed(kept[:, None], weights, self.refresh, rng)[:, 0]
            ratios = np.divide(wanted, kept, out=np.ones_like(kept), where=kept != 0)
            states[:, : len(model.labels)] *= np.sqrt(ratios.clip(0.8, 1.25))[:, None]
        log_likelihood = log_total - np.log(self.members)
        return Analysis(states, log_weights, log_likelihood, parents=parents)


def _fit(
    slopes: np.ndarray, misfit: np.ndarray, pushes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Slopes and offsets. A member that a trial run lost gets zeros, and so is not steered."""
    offsets = misfit - np.einsum("vdm,dm->vm", slopes, pushes)
    usable = (np.abs(offsets) < 1e100).all(axis=0)
    return np.where(usable, slopes, 0), np.where(usable, offsets, 1e3)


def _cosines(steps: int, motions: int, count: int) -> np.ndarray:
    """Orthonormal rows over (step, motion): the slowest cosines in time, for each motion."""
    waves = np.cos(np.pi * np.outer(np.arange(min(count, steps)), np.arange(steps) + 0.5) / steps)
    return np.kron(waves / np.linalg.norm(waves, axis=1, keepdims=True), np.eye(motions))


def _conditioned(slopes: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, ...]:
    """Kalman's update of standard normal pushes x, one value at a time, for all members at once.

    Each misfit, offset + slope · x, is observed to be 0 with an error of 1. Returns each value's
    gain, the log of the mean over x of exp(−½ |misfit|²), and the most likely x.
    """
    size, members = slopes.shape[1:]
    mean, covariance = (
        np.zeros((size, members)),
        np.repeat(np.eye(size)[..., None], members, axis=2),
    )
    gains, log_mean = np.empty_like(slopes), np.zeros(members)
    for slope, offset, gain in zip(slopes, offsets, gains, strict=True):
        cross = np.einsum("abm,bm->am", covariance, slope)
        variance, expected = 1 + (slope * cross).sum(axis=0), offset + (slope * mean).sum(axis=0)
        gain[...] = cross / variance
        mean, covariance = mean - gain * expected, covariance - gain[:, None] * cross
        log_mean -= 0.5 * (expected * expected / variance + np.log(variance))
    return gains, log_mean, mean
