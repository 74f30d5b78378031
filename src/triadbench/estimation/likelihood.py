"""The likelihood of the observations under many values of some parameters, by a filter."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from triadbench.assimilation.batches import stacks
from triadbench.assimilation.cycle import Cycle, Problem, Setup
from triadbench.assimilation.verification import find_outliers, predicted
from triadbench.diagnostics import scores
from triadbench.errors import DivergenceError
from triadbench.estimation.workers import Workers
from triadbench.filters.protocol import AnyFilter
from triadbench.models.dynamics import Dynamics


@dataclass(frozen=True)
class Likelihood:
    """All values on one problem share its random numbers, so their likelihoods vary smoothly."""

    model_at: Callable[[np.ndarray], Dynamics]  # from scores
    method: AnyFilter
    setup: Setup
    workers: Workers

    def __call__(self, problem: Problem, draws: np.ndarray) -> np.ndarray:
        """Its logarithm for each row of scores, and −inf where the filter diverges."""
        models = [self.model_at(row) for row in draws]
        size = -(-len(models) // self.workers.threads)
        groups = [models[first : first + size] for first in range(0, len(models), size)]
        fits = np.concatenate(self.workers.map(lambda own: self._of(own, problem), groups))
        if not np.isfinite(fits).any():
            raise DivergenceError(
                "the filter diverged at every value of the parameters that was tried; lower dt, or "
                "narrow the prior"
            )
        return np.fmax(fits, -np.inf)

    def _of(self, models: Sequence[Dynamics], problem: Problem) -> np.ndarray:
        fits = np.empty((len(models), len(problem.observed.times)))
        for _, some, cycle in stacks(models, self.method, [problem], self.setup):
            for block in cycle.blocks():
                fits[some, block.rows] = block.log_likelihood
                self.workers.count(block.log_likelihood.size)
        return fits.sum(axis=1)

    def surprise(self, problem: Problem, draw: np.ndarray) -> tuple[float, np.ndarray]:
        """The mean square of the forecasts' misses, in their expected sizes; and any outliers."""
        observed = problem.observed
        misses = np.empty(observed.values.shape)
        outliers = np.empty(observed.values.shape, bool)
        for block in Cycle([self.model_at(draw)], self.method, [problem], self.setup).blocks():
            seen = observed.during(block.rows)
            values, weights = predicted(seen, block.forecast[0]), block.forecast_weight[0, :, None]
            with np.errstate(all="ignore"):
                spread = scores.spread(values, weights)
                miss = seen.values - scores.mean(values, weights)
                misses[block.rows] = miss / np.hypot(spread, seen.std)
            outliers[block.rows] = find_outliers(values, spread, seen)
        return float(np.mean(misses[~np.isnan(observed.values)] ** 2)), outliers
