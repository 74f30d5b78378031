"""The forecast–analysis cycle, for a batch of runs that share their random numbers."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from triadbench.assimilation.forecast import Interval, KernelForecast
from triadbench.errors import DivergenceError, InputError
from triadbench.filters.protocol import Analysis, Filter, Observation
from triadbench.filters.weights import normalise
from triadbench.models.model import Model
from triadbench.models.triad import modal_energy
from triadbench.observations.observed import Observed
from triadbench.progress import Progress
from triadbench.stepping.propagator import Propagator, Schedule
from triadbench.streams import generator


@dataclass
class Runs:
    """What happened. Axes are run, cycle, member, mode, in that order; NaN after a divergence."""

    start: np.ndarray  # modal energies of the first ensemble, (member, mode)
    forecast: np.ndarray  # modal energies
    forecast_weight: np.ndarray
    analysis: np.ndarray  # complex states
    analysis_weight: np.ndarray
    log_likelihood: np.ndarray
    member_steps: np.ndarray
    failures: dict[int, str]  # why each diverged run stopped
    path: np.ndarray  # modal energies at `path_times`, (run, member, time, mode)


def run_cycles(
    models: Sequence[Model],
    filters: Sequence[Filter],
    observed: Observed,
    start: np.ndarray,
    *,
    seed: int,
    dt: float,
    scheme: str,
    path_times: np.ndarray | None = None,
    threads: int | None = 1,
    progress: Progress | None = None,
) -> Runs:
    """Run filters[i] on models[i]. A run's result does not depend on the others in the batch."""
    count, cycles, members = len(models), len(observed.times), len(start)
    path_times = np.empty(0) if path_times is None else path_times
    propagator = Propagator(models, members, dt, scheme, threads, progress)
    streams = propagator.streams(seed)
    alone = [cache(partial(Propagator, [model], members, dt, scheme, threads)) for model in models]
    filters = [copy.deepcopy(method) for method in filters]  # a filter may keep state
    rngs = [generator(seed, "analysis") for _ in models]
    runs = _empty_runs(count, cycles, start, len(path_times))
    states = np.tile(start, (count, 1, 1))
    log_weights = np.full((count, members), -np.log(members))
    for cycle, (last, now) in enumerate(zip([0.0, *observed.times], observed.times, strict=False)):
        saved = slice(*path_times.searchsorted([last, now], side="right"))
        between = path_times[saved]
        stops = np.concatenate([[last], between[between < now], [now]])
        interval = Interval(Schedule.through(stops, dt) if now > last else None, streams.copy())
        previous, states = states, states.copy()
        if interval.schedule:
            energies = np.empty((count, members, len(stops) - 1, 3))
            states = propagator.advance(previous, interval.schedule, streams, energies)
            runs.path[:, :, saved] = energies[:, :, : saved.stop - saved.start]
        observation = observed.at(cycle)
        # A member that overflows is given weight 0, or ends the run: NumPy need not warn of it.
        with np.errstate(over="ignore", invalid="ignore"):
            runs.forecast[:, cycle] = modal_energy(states)
            log_weights = _without_lost(log_weights, runs.forecast[:, cycle])
            runs.forecast_weight[:, cycle] = np.exp(log_weights)
            for run in set(range(count)) - runs.failures.keys():
                forecast = KernelForecast(
                    states[run], log_weights[run], previous[run], interval, alone[run]
                )
                try:
                    answer = _analyse(filters[run], forecast, observation, rngs[run])
                    states[run], log_weights[run], runs.log_likelihood[run, cycle] = answer
                except (DivergenceError, np.linalg.LinAlgError) as error:
                    runs.failures[run] = f"the filter diverged at time {now:g}: {error}"
                    states[run], log_weights[run] = np.nan, np.nan
                runs.member_steps[run] += members * interval.steps * (1 + forecast.reruns)
        runs.analysis[:, cycle], runs.analysis_weight[:, cycle] = states, np.exp(log_weights)
        if len(runs.failures) == count:
            break
    return runs


def _empty_runs(count: int, cycles: int, start: np.ndarray, path_times: int) -> Runs:
    shape = (count, cycles, len(start))
    path = np.full((count, len(start), path_times, 3), np.nan)
    path[:, :, :1] = modal_energy(start)[:, None]
    return Runs(
        start=modal_energy(start),
        forecast=np.full((*shape, 3), np.nan),
        forecast_weight=np.full(shape, np.nan),
        analysis=np.full((*shape, 3), np.nan, complex),
        analysis_weight=np.full(shape, np.nan),
        log_likelihood=np.full(shape[:2], np.nan),
        member_steps=np.zeros(count, np.int64),
        failures={},
        path=path,
    )


def _without_lost(log_weights: np.ndarray, energies: np.ndarray) -> np.ndarray:
    """Give non-finite members weight 0. A run with none left gets NaN."""
    if np.isfinite(energies).all():
        return log_weights
    finite = np.isfinite(energies).all(axis=-1)
    kept = np.where(finite, log_weights, -np.inf)
    total = np.logaddexp.reduce(kept, axis=-1, keepdims=True)
    return np.where(finite.all(axis=-1, keepdims=True), log_weights, kept - total)


def _analyse(
    method: Filter, forecast: KernelForecast, observation: Observation, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray | float, float]:
    """The new states, their normalised log-weights, and the observation's log-likelihood."""
    shape, prior = forecast.states.shape, forecast.log_weights.copy()
    if np.isnan(prior[0]):
        raise DivergenceError("no member is finite")
    if not len(observation.values):
        return forecast.states, prior, 0.0
    before = forecast.states.copy()  # a filter may work in place
    answer = method.analyse(forecast, observation, rng)
    name = type(method).__name__
    if not isinstance(answer, Analysis) or np.shape(answer.states) != shape:
        raise InputError(f"{name}.analyse must return Analysis(states), with the shape {shape}")
    log_likelihood = answer.log_likelihood
    if log_likelihood is None:
        log_likelihood = np.logaddexp.reduce(prior + observation.log_likelihood(before))
    if answer.log_weights is None:
        return answer.states, -np.log(shape[0]), log_likelihood
    if np.shape(answer.log_weights) != shape[:1]:
        raise InputError(f"{name}.analyse must return one of log_weights for each member")
    log_weights = np.fmax(answer.log_weights, -np.inf) - normalise(answer.log_weights)[1]
    return answer.states, log_weights, log_likelihood
