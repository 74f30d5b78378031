"""One analysis of each run in a stack, with the checks of what a filter returns."""

import contextlib
import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from triadbench.assimilation.forecast import KernelForecast
from triadbench.assimilation.smoothing import Smoother
from triadbench.errors import DivergenceError, InputError
from triadbench.filters.protocol import Analysis, Filter, Observation
from triadbench.filters.stacked import takes_stacks
from triadbench.filters.weights import normalise
from triadbench.models.dynamics import Dynamics
from triadbench.models.triad import Triad

_FAILURES = (DivergenceError, np.linalg.LinAlgError)


def check_suits(method: Any, model: Dynamics) -> None:
    if not type(method).__module__.startswith("triadbench."):
        return  # a user's options may mean something else
    is_triad = isinstance(getattr(model, "triad", None), Triad) and not model.hidden
    if getattr(method, "align_phases", False) and not (is_triad and len(model.labels) == 3):
        raise InputError("align_phases is for a whole Triad whose noise has no memory")
    if getattr(method, "localisation", None) and model.dimension != "variable":
        raise InputError("localisation is for Equations, since Fourier modes have no place")


class Analyser:
    def __init__(
        self, method: Any, rngs: Sequence[np.random.Generator], smoother: Smoother | None
    ) -> None:
        self.takes_stacks = takes_stacks(method) and smoother is None
        # Another filter may keep state, so each run has a copy.
        twins = [method if self.takes_stacks else copy.deepcopy(method) for _ in rngs[1:]]
        self.methods, self.rngs, self.smoother = [method, *twins], rngs, smoother
        self.failures: dict[int, str] = {}

    def analyse(
        self,
        states: np.ndarray,
        log_weights: np.ndarray,
        observation: Observation,
        forecast_of: Callable[[int], KernelForecast],
    ) -> tuple[np.ndarray, Any]:
        """Update the states and weights in place.

        Returns each run's log-likelihood, and how many times its forecast was run.
        """
        if self.takes_stacks and observation.values.size:
            with contextlib.suppress(*_FAILURES):
                return self._all_at_once(states, log_weights, observation)
        fits, forecasts = np.full(len(states), np.nan), np.zeros(len(states), np.int64)
        for run in set(range(len(states))) - self.failures.keys():
            forecast, own = forecast_of(run), replace(observation, values=observation.values[run])
            try:
                states[run], log_weights[run], fits[run] = self._one(run, forecast, own)
            except _FAILURES as error:
                self.failures[run] = f"the filter diverged at time {observation.time:g}: {error}"
                states[run], log_weights[run] = np.nan, np.nan
            forecasts[run] = 1 + forecast.reruns
        return fits, forecasts

    def _all_at_once(
        self, states: np.ndarray, log_weights: np.ndarray, observation: Observation
    ) -> tuple[np.ndarray, Any]:
        alive: Any = slice(None)
        rngs, forecasts = self.rngs, 1
        if self.failures:
            forecasts = alive = np.array([run not in self.failures for run in range(len(states))])
            observation = replace(observation, values=observation.values[alive])
            rngs = [rng for rng, lives in zip(rngs, alive, strict=True) if lives]
        before, prior = states[alive], log_weights[alive]
        answer = self.methods[0].analyse_stack(before, prior, observation, rngs)
        fits = np.full(len(states), np.nan)
        after = _with_defaults(answer, before, prior, observation)
        states[alive], log_weights[alive], fits[alive] = after
        return fits, forecasts

    def _one(self, run: int, forecast: KernelForecast, observation: Observation) -> tuple[Any, ...]:
        method: Filter = self.methods[run]
        before, prior = forecast.states.copy(), forecast.log_weights.copy()  # it may work in place
        if np.isnan(prior[0]):
            raise DivergenceError("no member is finite")
        answer = Analysis(before, prior, 0.0, parents=np.arange(len(prior)))
        if len(observation.values):
            answer = method.analyse(forecast, observation, self.rngs[run])
            _check_answer(answer, before, type(method).__name__)
        after = _with_defaults(answer, before, prior, observation)
        if self.smoother:
            self.smoother.add(answer, before, after[1], type(method).__name__)
        return after


def _check_answer(answer: Any, before: np.ndarray, name: str) -> None:
    if not isinstance(answer, Analysis) or np.shape(answer.states) != before.shape:
        raise InputError(
            f"{name}.analyse must return Analysis(states), with the shape {before.shape}"
        )
    if np.iscomplexobj(answer.states) and not np.iscomplexobj(before):
        raise InputError(f"{name}.analyse returned complex states, and this model's are real")
    if answer.log_weights is not None and np.shape(answer.log_weights) != before.shape[:1]:
        raise InputError(f"{name}.analyse must return one of log_weights for each member")


def _with_defaults(
    answer: Analysis, before: np.ndarray, prior: np.ndarray, observation: Observation
) -> tuple[Any, ...]:
    """The new states, their normalised log-weights, and the observation's log-likelihood."""
    log_likelihood = answer.log_likelihood
    if log_likelihood is None:
        log_likelihood = np.logaddexp.reduce(prior + observation.log_likelihood(before), axis=-1)
    if answer.log_weights is None:
        return answer.states, -np.log(prior.shape[-1]), log_likelihood
    log_total = np.asarray(normalise(answer.log_weights)[1])[..., None]
    return answer.states, np.fmax(answer.log_weights, -np.inf) - log_total, log_likelihood
