"""Differential evolution (Storn and Price 1997), in its form best/1/bin.

SciPy has it, but draws its random numbers differently from one version to the next, so that a seed
would not repeat a fit. This one takes nothing but uniform numbers from its generator.
"""

from collections.abc import Callable

import numpy as np

POPULATION = 16
_CROSSOVER = 0.7


def minimise(
    cost: Callable[[np.ndarray], np.ndarray],
    low: np.ndarray,
    high: np.ndarray,
    generations: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, float]:
    """The best point and its cost. `cost` takes a whole population (point, coordinate)."""
    shape = (POPULATION, len(low))
    strata = rng.random(shape).argsort(axis=0)  # a Latin hypercube
    points = low + (high - low) * (strata + rng.random(shape)) / POPULATION
    costs = cost(points)
    for _ in range(generations):
        one, another = rng.random((POPULATION, POPULATION)).argsort(axis=1)[:, :2].T
        reach = 0.5 + 0.5 * rng.random()
        mutants = points[costs.argmin()] + reach * (points[one] - points[another])
        inside = (low <= mutants) & (mutants <= high)
        mutants = np.where(inside, mutants, low + (high - low) * rng.random(shape))
        draws = rng.random(shape)
        crossed = (draws < _CROSSOVER) | (draws == draws.min(axis=1, keepdims=True))
        trials = np.where(crossed, mutants, points)
        trial_costs = cost(trials)
        better = trial_costs < costs
        points, costs = np.where(better[:, None], trials, points), np.minimum(trial_costs, costs)
    return points[costs.argmin()], float(costs.min())
