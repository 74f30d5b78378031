"""The forecast–analysis cycle, for a batch of runs that share their random numbers."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np

from triadbench.assimilation.forecast import Interval, KernelForecast
from triadbench.assimilation.start import Checkpoint
from triadbench.errors import DivergenceError, InputError
from triadbench.filters.protocol import Analysis, Filter, Observation, to_real
from triadbench.filters.weights import normalise
from triadbench.models.dynamics import Dynamics
from triadbench.models.triad import Triad
from triadbench.observations.observed import Observed
from triadbench.progress import Progress
from triadbench.stepping.propagator import Propagator
from triadbench.stepping.times import Schedule
from triadbench.streams import FORECAST, generator

_LARGEST = 1e150  # beyond this a member's squares overflow, and it counts as lost


@dataclass(frozen=True)
class Setup:
    seed: int
    dt: float
    scheme: str
    forecast_inflation: float = 1.0
    threads: int | None = 1
    progress: Progress | None = None


@dataclass
class Runs:
    """What happened. Axes are run, cycle, member, entry, in that order; NaN after a divergence."""

    start: np.ndarray  # (member, entry)
    forecast: np.ndarray
    uninflated: np.ndarray  # the forecast as the model made it
    forecast_weight: np.ndarray
    analysis: np.ndarray
    analysis_weight: np.ndarray
    log_likelihood: np.ndarray
    member_steps: np.ndarray
    path: np.ndarray  # the model's summary at `path_times`, (run, member, time, label)
    filters: list[Filter]  # as the runs left them
    end: Checkpoint | None = None  # of the first run
    failures: dict[int, str] = field(default_factory=dict)  # why each diverged run stopped


def check_suits(method: Filter, model: Dynamics) -> None:
    is_triad = isinstance(getattr(model, "triad", None), Triad) and not model.hidden
    if getattr(method, "align_phases", False) and not (is_triad and len(model.labels) == 3):
        raise InputError("align_phases is for a whole Triad whose noise has no memory")


def run_cycles(
    models: Sequence[Dynamics],
    filters: Sequence[Filter],
    observed: Observed,
    start: np.ndarray | Checkpoint,
    setup: Setup,
    path_times: np.ndarray | None = None,
) -> Runs:
    """Run filters[i] on models[i]. A run's result does not depend on the others in the batch."""
    count, members, size = len(models), filters[0].members, len(models[0].labels)
    for method, model in zip(filters, models, strict=True):
        check_suits(method, model)
    stepping = (members, setup.dt, setup.scheme, setup.threads)
    propagator = Propagator(models, *stepping, setup.progress)
    alone = [cache(partial(Propagator, [model], *stepping)) for model in models]
    streams = propagator.streams(setup.seed, FORECAST)
    rngs = [generator(setup.seed, "analysis") for _ in models]
    if isinstance(start, Checkpoint):
        streams.state[:, :members], streams.drawn = start.streams, start.drawn
        rngs[0].bit_generator.state = start.generator
        begin, earlier, first, first_weights = start.time, start.cycles, start.states, start.log_weights
    else:
        begin, earlier, first = 0.0, 0, propagator.with_hidden(start, streams)
        first_weights = np.full(members, -np.log(members))
    states, log_weights = np.tile(first, (count, 1, 1)), np.tile(first_weights, (count, 1))
    path_times = np.empty(0) if path_times is None else path_times
    stops = np.unique(np.concatenate([[begin], observed.times, path_times]))
    schedule, reached = Schedule.through(stops, setup.dt), 0
    runs = _empty_runs(filters, first, len(observed.times), setup.forecast_inflation != 1)
    at_stops = np.full((count, members, len(stops), size if len(path_times) else 0), np.nan)
    at_stops[:, :, 0] = models[0].summary(first)[:, : at_stops.shape[3]]
    # A member that overflows is given weight 0, or ends the run: NumPy need not warn of it.
    with np.errstate(over="ignore", invalid="ignore"):
        for cycle, stop in enumerate(stops.searchsorted(observed.times).tolist()):
            part = schedule.part(reached, stop) if stop > reached else None
            interval, previous = Interval(part, streams.copy()), states
            if part:
                saved = at_stops[:, :, reached + 1 : stop + 1]
                states = propagator.advance(previous, part, streams, saved)
            else:
                states = previous.copy()
            reached, observation = stop, observed.at(cycle)
            log_weights, log_kept = _without_lost(log_weights, states)
            runs.uninflated[:, cycle], runs.forecast_weight[:, cycle] = states, np.exp(log_weights)
            for run in set(range(count)) - runs.failures.keys():
                inflate = None
                if part and setup.forecast_inflation != 1:
                    weights = runs.forecast_weight[run, cycle]
                    inflate = _inflation(states[run, :, :size], weights, setup.forecast_inflation)
                    runs.forecast[run, cycle] = states[run] = inflate(states[run])
                elif setup.forecast_inflation != 1:
                    runs.forecast[run, cycle] = states[run]
                forecast = KernelForecast(
                    states[run], log_weights[run], previous[run], interval, alone[run], inflate
                )
                try:
                    answer = _analyse(runs.filters[run], forecast, observation, rngs[run])
                    states[run], log_weights[run], fit = answer
                    runs.log_likelihood[run, cycle] = fit + log_kept[run]
                except (DivergenceError, np.linalg.LinAlgError) as error:
                    runs.failures[run] = f"the filter diverged at time {observation.time:g}: {error}"
                    states[run], log_weights[run] = np.nan, np.nan
                runs.member_steps[run] += members * interval.steps * (1 + forecast.reruns)
            runs.analysis[:, cycle], runs.analysis_weight[:, cycle] = states, np.exp(log_weights)
            if len(runs.failures) == count:
                break
    runs.path = at_stops[:, :, stops.searchsorted(path_times)]
    runs.end = Checkpoint(
        float(observed.times[-1]),
        earlier + len(observed.times),
        states[0],
        log_weights[0],
        streams.state[:, :members],
        streams.drawn,
        rngs[0].bit_generator.state,
    )
    return runs


def _empty_runs(
    filters: Sequence[Filter], start: np.ndarray, cycles: int, inflated: bool
) -> Runs:
    shape = (len(filters), cycles, *start.shape)
    missing = complex(np.nan, np.nan) if np.iscomplexobj(start) else np.nan
    forecast = np.full(shape, missing)
    return Runs(
        start=start,
        forecast=forecast,
        uninflated=forecast.copy() if inflated else forecast,
        forecast_weight=np.full(shape[:3], np.nan),
        analysis=forecast.copy(),
        analysis_weight=np.full(shape[:3], np.nan),
        log_likelihood=np.full(shape[:2], np.nan),
        member_steps=np.zeros(len(filters), np.int64),
        path=np.empty(0),
        filters=[copy.deepcopy(method) for method in filters],  # a filter may keep state
    )


def are_lost(states: np.ndarray) -> np.ndarray:
    return ~(np.abs(to_real(states)) < _LARGEST).all(axis=-1)


def _without_lost(log_weights: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give lost members weight 0. Also returns the log of the weight that each run has kept.

    A lost member explains no observation, so the likelihood falls by that share. A run with none
    left gets NaN.
    """
    if np.abs(to_real(states)).max() < _LARGEST:
        return log_weights, np.zeros(len(states))
    lost = are_lost(states)
    kept = np.where(lost, -np.inf, log_weights)
    log_kept = np.where(lost.any(axis=-1), np.logaddexp.reduce(kept, axis=-1), 0)
    return kept - log_kept[:, None], log_kept


def _inflation(
    states: np.ndarray, weights: np.ndarray, factor: float
) -> Callable[[np.ndarray], np.ndarray]:
    """The map that stretches members about this ensemble's mean. It spares the noise's state."""
    mean = weights @ np.where(weights[:, None] > 0, states, 0)

    def inflate(members: np.ndarray) -> np.ndarray:
        inflated = members.copy()
        inflated[:, : len(mean)] = mean + factor * (members[:, : len(mean)] - mean)
        return inflated

    return inflate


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
    if np.iscomplexobj(answer.states) and not np.iscomplexobj(before):
        raise InputError(f"{name}.analyse returned complex states, and this model's are real")
    log_likelihood = answer.log_likelihood
    if log_likelihood is None:
        log_likelihood = np.logaddexp.reduce(prior + observation.log_likelihood(before))
    if answer.log_weights is None:
        return answer.states, -np.log(shape[0]), log_likelihood
    if np.shape(answer.log_weights) != shape[:1]:
        raise InputError(f"{name}.analyse must return one of log_weights for each member")
    log_weights = np.fmax(answer.log_weights, -np.inf) - normalise(answer.log_weights)[1]
    return answer.states, log_weights, log_likelihood
