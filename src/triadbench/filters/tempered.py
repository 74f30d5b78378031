"""A particle filter with adaptive tempering, and MCMC jitter on the noise path."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from triadbench.arguments import number, whole
from triadbench.filters.protocol import Analysis, Forecast, Observation, checked_members
from triadbench.filters.resampling import systematic
from triadbench.filters.weights import effective_sample_size, normalise

MOST_STAGES = 12
_TARGET_ACCEPTANCE = 0.3
_COARSE_STEPS, _FINE_STEPS = np.geomspace(1e-9, 1, 16), np.geomspace(1, 1e9 ** (1 / 15), 32)


@dataclass
class TemperedFilter:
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

    def __post_init__(self) -> None:
        checked_members(self.members)
        number("ess_threshold", self.ess_threshold, most=0.99)
        whole("moves", self.moves)

    def analyse(
        self, forecast: Forecast, observation: Observation, rng: np.random.Generator
    ) -> Analysis:
        states, starts, paths = forecast.states, forecast.previous_states, forecast.normals()
        log_weights, fit = forecast.log_weights, observation.log_likelihood(states)
        remaining, beta, log_likelihood, ancestors = 1.0, 0.5, 0.0, np.arange(self.members)
        for stage in range(1, MOST_STAGES + 1):
            last_chance = stage == MOST_STAGES or not paths.size
            step = remaining if last_chance else self._next_step(log_weights, fit, remaining)
            remaining -= step
            weights, log_total = normalise(log_weights + step * fit)
            log_likelihood += log_total
            parents = systematic(weights, rng)
            states, starts, fit, ancestors = (x[parents] for x in (states, starts, fit, ancestors))
            paths, log_weights = (
                paths.take(parents, axis=-1),
                np.full(self.members, -np.log(self.members)),
            )
            for _ in range(self.moves if paths.size else 0):
                new_paths = beta * forecast.normals(rng)
                new_paths += np.sqrt(1 - beta**2) * paths
                new_states = forecast.rerun(starts, new_paths)
                new_fit = observation.log_likelihood(new_states)
                accept = -rng.standard_exponential(self.members) < (1 - remaining) * (new_fit - fit)
                np.copyto(paths, new_paths, where=accept)
                states[accept], fit[accept] = new_states[accept], new_fit[accept]
                beta = min(1.0, beta * np.exp(2 * (accept.mean() - _TARGET_ACCEPTANCE)))
            if remaining == 0:
                break
        return Analysis(states, log_likelihood=log_likelihood, parents=ancestors)

    def _next_step(self, log_weights: np.ndarray, fit: np.ndarray, remaining: float) -> float:
        """The largest step, to 5%, that keeps the threshold's share of the present ESS."""

        def ess(steps: np.ndarray) -> np.ndarray:
            return effective_sample_size(normalise(log_weights + steps[:, None] * fit)[0])

        sizes = ess(steps := remaining * _COARSE_STEPS)
        target = self.ess_threshold * sizes[0]
        if sizes[-1] >= target:
            return remaining
        steps = steps[(sizes < target).argmax() - 1] * _FINE_STEPS
        return float(steps[max((ess(steps) >= target).sum() - 1, 0)])
