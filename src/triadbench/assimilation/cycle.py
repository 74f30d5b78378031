"""The forecast–analysis cycle, for a stack of runs: several models on several problems."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from triadbench.assimilation.analysis import Analyser, check_suits
from triadbench.assimilation.forecast import Inflation, Interval, KernelStack
from triadbench.assimilation.smoothing import Smoother
from triadbench.assimilation.start import Checkpoint
from triadbench.filters.protocol import Filter, to_real
from triadbench.models.dynamics import Dynamics
from triadbench.observations.observed import Observed, observations_by_cycle
from triadbench.progress import Progress
from triadbench.stepping.propagator import Propagator
from triadbench.stepping.times import Schedule
from triadbench.streams import FORECAST, generator

_LARGEST = 1e150  # beyond this a member's squares overflow, and it counts as lost


class Problem(NamedTuple):
    """Problems in one stack must be alike, but for their values and their seeds."""

    observed: Observed
    start: np.ndarray | Checkpoint
    seed: int


@dataclass(frozen=True)
class Setup:
    dt: float
    scheme: str
    forecast_inflation: float = 1.0
    threads: int | None = 1
    progress: Progress | None = None


@dataclass
class Runs:
    """What happened. Axes are run, cycle, member, entry, in that order; NaN after a divergence.

    Run i is of the model i // P on the problem i % P, for P problems.
    """

    start: np.ndarray  # (run, member, entry)
    forecast: np.ndarray
    uninflated: np.ndarray  # the forecast as the model made it
    forecast_weight: np.ndarray
    analysis: np.ndarray
    analysis_weight: np.ndarray
    log_likelihood: np.ndarray
    member_steps: np.ndarray
    path: np.ndarray = field(init=False)  # the summary at `path_times`: (run, member, time, label)
    end: Checkpoint = field(init=False)  # of the first run
    method: Filter = field(init=False)  # as the first run left it
    failures: dict[int, str] = field(init=False)  # why each diverged run stopped

    @classmethod
    def empty(cls, start: np.ndarray, cycles: int, inflated: bool) -> "Runs":
        shape = (len(start), cycles, *start.shape[1:])
        forecast = np.full(shape, complex(np.nan, np.nan) if np.iscomplexobj(start) else np.nan)
        return cls(
            start=start,
            forecast=forecast,
            uninflated=forecast.copy() if inflated else forecast,
            forecast_weight=np.full(shape[:3], np.nan),
            analysis=forecast.copy(),
            analysis_weight=np.full(shape[:3], np.nan),
            log_likelihood=np.full(shape[:2], np.nan),
            member_steps=np.zeros(len(start), np.int64),
        )


def run_cycles(
    models: Sequence[Dynamics],
    method: Filter,
    problems: Sequence[Problem],
    setup: Setup,
    path_times: np.ndarray | None = None,
    smoother: Smoother | None = None,
) -> Runs:
    """Run the filter with each model on each problem. No run's result depends on the others.

    The runs on one problem share its random numbers.
    """
    model, members, times = models[0], method.members, problems[0].observed.times
    check_suits(method, model)
    stepping, seeds = (members, setup.dt, setup.scheme, setup.threads), [p.seed for p in problems]
    propagator = Propagator(models, *stepping, setup.progress, repeats=len(problems))
    streams = propagator.streams(seeds, FORECAST)
    rngs = [generator(seed, "analysis") for _ in models for seed in seeds]
    begin, earlier, log_weights = 0.0, 0, np.full((len(rngs), members), -np.log(members))
    if isinstance(start := problems[0].start, Checkpoint):
        streams.state[:, :members], streams.drawn = start.streams, start.drawn
        rngs[0].bit_generator.state = start.generator
        begin, earlier, log_weights[0], first = (
            start.time,
            start.cycles,
            start.log_weights,
            start.states,
        )
    else:
        first = propagator.with_hidden(np.concatenate([p.start for p in problems]), streams)
    states = np.tile(first.reshape(len(problems), members, -1), (len(models), 1, 1))
    path_times = np.empty(0) if path_times is None else path_times
    stops = np.unique(np.concatenate([[begin], times, path_times]))
    schedule, reached = Schedule.through(stops, setup.dt), 0
    runs = Runs.empty(states, len(times), setup.forecast_inflation != 1)
    columns = len(model.labels) if len(path_times) else 0
    at_stops = np.full((len(states), members, len(stops), columns), np.nan)
    at_stops[:, :, 0] = model.summary(states)[..., :columns]
    analyser = Analyser(copy.deepcopy(method), rngs, smoother)
    observations = observations_by_cycle([p.observed for p in problems], len(models))
    every_run, is_alive = np.arange(len(states)), np.ones(len(states), bool)
    # A member that overflows is given weight 0, or ends the run: NumPy need not warn of it.
    with np.errstate(over="ignore", invalid="ignore"):
        for cycle, stop in enumerate(stops.searchsorted(times).tolist()):
            part = schedule.part(reached, stop) if stop > reached else None
            previous, streams_before = states, streams.copy()
            saved, reached = at_stops[:, :, reached + 1 : stop + 1], stop
            states = propagator.advance(states, part, streams, saved) if part else states.copy()
            log_weights, log_kept = without_lost(log_weights, states)
            runs.uninflated[:, cycle], runs.forecast_weight[:, cycle] = states, log_weights
            inflation = None
            if setup.forecast_inflation != 1:
                factor = setup.forecast_inflation if part else 1
                inflation = Inflation.of(states[..., : len(model.labels)], log_weights, factor)
                runs.forecast[:, cycle] = states = inflation(states)
            interval = Interval(propagator, part, streams_before, is_alive.astype(int), inflation)
            stack = KernelStack(states, log_weights, previous, interval, every_run)
            runs.log_likelihood[:, cycle] = analyser.analyse(stack, observations(cycle)) + log_kept
            runs.member_steps += members * interval.steps * interval.forecasts
            if analyser.failures:
                is_alive[list(analyser.failures)] = False
            runs.analysis[:, cycle], runs.analysis_weight[:, cycle] = states, log_weights
            if len(analyser.failures) == len(states):
                break
    for weights in (runs.forecast_weight, runs.analysis_weight):
        np.exp(weights, out=weights)
    runs.path = at_stops[:, :, stops.searchsorted(path_times)]
    runs.method, runs.failures = analyser.methods[0], analyser.failures
    last = (states[0], log_weights[0], streams.state[:, :members], streams.drawn)
    runs.end = Checkpoint(
        float(times[-1]), earlier + len(times), *last, rngs[0].bit_generator.state
    )
    return runs


def are_lost(states: np.ndarray) -> np.ndarray:
    return ~(np.abs(to_real(states)) < _LARGEST).all(axis=-1)


def without_lost(
    log_weights: np.ndarray, states: np.ndarray
) -> tuple[np.ndarray, np.ndarray | int]:
    """Give lost members weight 0. Also returns the log of the weight that each run has kept.

    A lost member explains no observation, so the likelihood falls by that share. A run with none
    left gets NaN.
    """
    if np.abs(to_real(states)).max() < _LARGEST:
        return log_weights, 0
    lost = are_lost(states)
    kept = np.where(lost, -np.inf, log_weights)
    log_kept = np.where(lost.any(axis=-1), np.logaddexp.reduce(kept, axis=-1), 0)
    return kept - log_kept[:, None], log_kept
