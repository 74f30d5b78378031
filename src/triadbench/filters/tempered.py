"""A particle filter with adaptive tempering, and MCMC jitter on the noise path."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from triadbench.arguments import number, whole
from triadbench.filters.protocol import Analysis, Observation, checked_members
from triadbench.filters.resampling import resampled
from triadbench.filters.stacked import Generators, Stack, StackedFilter, picked, picked_last
from triadbench.filters.weights import effective_sample_size, normalise

MOST_STAGES = 12
_TARGET_ACCEPTANCE = 0.3
_COARSE_STEPS = np.geomspace(1e-9, 1, 16)
_FINE_STEPS = np.geomspace(1, _COARSE_STEPS[1] / _COARSE_STEPS[0], 32)


@dataclass
class TemperedFilter(StackedFilter):
    """Brings in the likelihood in stages, each as large as leaves an ESS of `ess_threshold` × N.

    After each stage it resamples, and makes `moves` Metropolis moves on every member's Brownian
    path since the last observation. The proposal, √(1 − β²) old + β new, keeps the path's prior;
    β follows the acceptance rate. Each move costs one more forecast. With no noise it is SIR.

    After Kantas, Beskos and Jasra (2014), SIAM/ASA J. Uncertainty Quantification 2, 464.
    """

    members: int
    _: KW_ONLY
    ess_threshold: float = 0.5
    moves: int = 2

    reruns_forecasts: ClassVar[bool] = True

    def __post_init__(self) -> None:
        checked_members(self.members)
        number("ess_threshold", self.ess_threshold, most=0.99)
        whole("moves", self.moves)

    def analyse_stack(self, stack: Stack, observation: Observation, rngs: Generators) -> Analysis:
        final, count = np.empty_like(stack.states), len(stack.states)
        ancestors, log_likelihood = np.tile(np.arange(self.members), (count, 1)), np.zeros(count)
        states, starts, paths = stack.states, stack.previous_states, stack.normals()
        log_weights, fit = stack.log_weights, observation.log_likelihood(states)
        # These, and the arrays above, hold just the runs that have likelihood left to bring in.
        runs, remaining, beta = np.arange(count), np.ones(count), np.full((count, 1), 0.5)
        for stage in range(1, MOST_STAGES + 1):
            last_chance = stage == MOST_STAGES or not paths.size
            step = remaining if last_chance else self._next_step(log_weights, fit, remaining)
            remaining = remaining - step
            weights, log_total = normalise(log_weights + step[:, None] * fit)
            parents = resampled("systematic", weights, rngs)
            log_likelihood[runs] += log_total
            ancestors[runs] = picked(ancestors[runs], parents)
            states, starts, fit = (picked(values, parents) for values in (states, starts, fit))
            paths = picked_last(paths, parents)
            for _ in range(self.moves if paths.size else 0):
                new_paths = stack.normals(rngs)
                new_paths *= beta
                new_paths += np.sqrt(1 - beta**2) * paths
                new_states = stack.rerun(starts, new_paths)
                new_fit = observation.log_likelihood(new_states)
                thresholds = np.array([rng.standard_exponential(self.members) for rng in rngs])
                accept = -thresholds < (1 - remaining[:, None]) * (new_fit - fit)
                paths = np.where(accept, new_paths, paths)
                states[accept], fit[accept] = new_states[accept], new_fit[accept]
                rate = accept.sum(axis=1, keepdims=True) / self.members
                beta = np.minimum(1, beta * np.exp(2 * (rate - _TARGET_ACCEPTANCE)))
            final[runs], going_on = states, np.flatnonzero(remaining)
            if not len(going_on):
                break
            if len(going_on) < len(runs):
                arrays: tuple[Any, ...] = (runs, remaining, beta, states, starts, fit)
                runs, remaining, beta, states, starts, fit = (x[going_on] for x in arrays)
                stack, observation = stack.only(going_on), observation.only(going_on)
                paths, rngs = paths.take(going_on, axis=2), [rngs[int(run)] for run in going_on]
            log_weights = np.full(fit.shape, -np.log(self.members))
        return Analysis(final, None, log_likelihood, parents=ancestors)

    def _next_step(
        self, log_weights: np.ndarray, fit: np.ndarray, remaining: np.ndarray
    ) -> np.ndarray:
        """The largest step, to 5%, that keeps the threshold's share of the present ESS."""

        def ess(steps: np.ndarray) -> np.ndarray:
            tempered = log_weights[:, None] + steps[..., None] * fit[:, None]
            return effective_sample_size(normalise(tempered)[0])

        sizes = ess(remaining[:, None] * _COARSE_STEPS)
        target = self.ess_threshold * sizes[:, :1]
        last_safe = remaining * _COARSE_STEPS[(sizes < target).argmax(axis=1) - 1]
        safe_count = (ess(last_safe[:, None] * _FINE_STEPS) >= target).sum(axis=1)
        step = np.minimum(last_safe * _FINE_STEPS[np.maximum(safe_count - 1, 0)], remaining)
        return np.where(sizes[:, -1] >= target[:, 0], remaining, step)
