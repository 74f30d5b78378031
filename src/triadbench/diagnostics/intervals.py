"""95% intervals over independent repetitions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from triadbench.streams import generator

RESAMPLES = 2000


class Interval(NamedTuple):
    value: float
    low: float
    high: float


def exact(value: float) -> Interval:
    return Interval(value, value, value)


def mean_interval(samples: ArrayLike) -> Interval:
    """Student's interval of the mean. One sample says nothing of the spread, so it is unbounded."""
    values = np.asarray(samples, dtype=float)
    mean = float(values.mean())
    if len(values) < 2:
        return Interval(mean, -np.inf, np.inf)
    margin = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values)))
    return Interval(mean, mean - margin, mean + margin)


def geometric_interval(ratios: ArrayLike) -> Interval:
    """Student's interval of the mean logarithm, turned back into a ratio."""
    with np.errstate(all="ignore"):
        return Interval(*np.exp(mean_interval(np.log(ratios))).tolist())


def ratio_interval(numerators: ArrayLike, denominators: ArrayLike) -> Interval:
    """The ratio of two means of paired samples, by the delta method."""
    top, bottom = np.asarray(numerators, dtype=float), np.asarray(denominators, dtype=float)
    ratio = top.mean() / bottom.mean()
    return mean_interval(ratio + (top - ratio * bottom) / bottom.mean())


def prediction_interval(samples: ArrayLike, new: int, level: float, seed: int) -> Interval:
    """Where the mean of `new` further samples is expected.

    Each end is the wider of Student's, which allows for few samples, and that of resampled means,
    which allows for a long tail.
    """
    values = np.asarray(samples, dtype=float)
    mean, count = float(values.mean()), len(values)
    if count < 2:
        return Interval(mean, np.nan, np.nan)
    margin = stdtrit(count - 1, (1 + level) / 2) * values.std(ddof=1) * np.sqrt(1 / new + 1 / count)
    means = generator(seed, "prediction").choice(values, (50 * RESAMPLES, new)).mean(axis=1)
    low, high = np.quantile(means, [(1 - level) / 2, (1 + level) / 2])
    return Interval(mean, float(min(low, mean - margin)), float(max(high, mean + margin)))


def bootstrap_interval(
    samples: np.ndarray, of_mean: Callable[[np.ndarray], np.ndarray], seed: int
) -> Interval:
    """The symmetric interval of a function of the mean row, which it gets in batches of rows.

    A percentile interval could miss the estimate itself, where noise can only raise the function.
    """
    count = len(samples)
    value = float(of_mean(samples.mean(axis=0, keepdims=True))[0])
    if count < 2:
        return Interval(value, -np.inf, np.inf)
    picks = generator(seed, "bootstrap").multinomial(count, np.full(count, 1 / count), RESAMPLES)
    margin = float(np.quantile(np.abs(of_mean(picks @ samples / count) - value), 0.95))
    return Interval(value, value - margin, value + margin)


def share_interval(successes: int, trials: int) -> Interval:
    """The Clopper–Pearson interval of a proportion."""
    from scipy.stats import binomtest

    return Interval(successes / trials, *binomtest(successes, trials).proportion_ci())
