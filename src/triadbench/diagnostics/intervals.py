"""Intervals over independent repetitions, at 95% unless a level is given."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from triadbench.streams import generator

RESAMPLES = 2000


class Interval(NamedTuple):
    value: float
    low: float
    high: float


def exact(value: float) -> Interval:
    return Interval(value, value, value)


def _student(count: int, level: float) -> float:
    from scipy.special import stdtrit  # slow to import, and most jobs need no interval

    return float(stdtrit(count - 1, (1 + level) / 2))


def mean_interval(samples: ArrayLike, level: float = 0.95) -> Interval:
    """Student's interval of the mean. One sample says nothing of the spread, so it is unbounded."""
    values = np.asarray(samples, dtype=float)
    mean = float(values.mean())
    if len(values) < 2:
        return Interval(mean, -np.inf, np.inf)
    with np.errstate(over="ignore", invalid="ignore"):
        margin = _student(len(values), level) * float(values.std(ddof=1) / np.sqrt(len(values)))
    return Interval(mean, mean - margin, mean + margin)


def on_log_scale(interval: Interval) -> Interval:
    """For a positive quantity: the same margin, as a factor either way, so it stays above 0."""
    value, _, high = interval
    if not value > 0:
        return Interval(value, 0.0 if value == 0 else np.nan, high)
    with np.errstate(over="ignore"):
        factor = float(np.exp((high - value) / value))
    return Interval(value, value / factor, value * factor)


def positive_interval(samples: ArrayLike, level: float = 0.95) -> Interval:
    return on_log_scale(mean_interval(samples, level))


def share_of_one_interval(shares: ArrayLike, level: float = 0.95) -> Interval:
    """Of the mean of shares, which stays from 0 to 1."""
    value, low, high = mean_interval(shares, level)
    return Interval(value, float(np.maximum(low, 0)), float(np.minimum(high, 1)))


def geometric_interval(ratios: ArrayLike, level: float = 0.95) -> Interval:
    """Student's interval of the mean logarithm, turned back into a ratio."""
    with np.errstate(all="ignore"):
        return Interval(*np.exp(mean_interval(np.log(ratios), level)).tolist())


def ratio_interval(numerators: ArrayLike, denominators: ArrayLike, level: float = 0.95) -> Interval:
    """The ratio of two positive means of paired samples, by the delta method."""
    top, bottom = np.asarray(numerators, dtype=float), np.asarray(denominators, dtype=float)
    ratio = top.mean() / bottom.mean()
    return positive_interval(ratio + (top - ratio * bottom) / bottom.mean(), level)


def prediction_interval(
    samples: ArrayLike, new: int, level: float, seed: int, draws: int = 50 * RESAMPLES
) -> Interval:
    """Where the mean of `new` further positive samples is expected.

    Each end is the wider of Student's, which allows for few samples, and that of resampled means,
    which allows for a long tail.
    """
    values = np.asarray(samples, dtype=float)
    mean, count = float(values.mean()), len(values)
    if count < 2:
        return Interval(mean, np.nan, np.nan)
    margin = _student(count, level) * values.std(ddof=1) * np.sqrt(1 / new + 1 / count)
    means = generator(seed, "prediction").choice(values, (draws, new)).mean(axis=1)
    low, high = np.quantile(means, [(1 - level) / 2, (1 + level) / 2])
    lowest = mean * np.exp(-margin / mean)  # Student's end on a log scale, so that it is positive
    return Interval(mean, float(min(low, lowest)), float(max(high, mean + margin)))


def prediction_doubt(samples: np.ndarray, new: int, level: float, seed: int) -> tuple[float, float]:
    """The margin of each end of `prediction_interval`, by the bootstrap, at the same level."""
    if len(samples) < 2:
        return np.inf, np.inf
    resampled = generator(seed, "doubt").choice(samples, (60, len(samples)))
    ends = [prediction_interval(row, new, level, seed, 4 * RESAMPLES)[1:] for row in resampled]
    low, high = _student(len(samples), level) * np.std(ends, axis=0, ddof=1)
    return float(low), float(high)


def bootstrap_interval(
    samples: np.ndarray, of_mean: Callable[[np.ndarray], np.ndarray], seed: int, level: float = 0.95
) -> Interval:
    """The symmetric interval of a function of the mean row, which it gets in batches of rows.

    A percentile interval could miss the estimate itself, where noise can only raise the function.
    """
    count = len(samples)
    value = float(of_mean(samples.mean(axis=0, keepdims=True))[0])
    if count < 2:
        return Interval(value, -np.inf, np.inf)
    picks = generator(seed, "bootstrap").multinomial(count, np.full(count, 1 / count), RESAMPLES)
    margin = float(np.quantile(np.abs(of_mean(picks @ samples / count) - value), level))
    return Interval(value, value - margin, value + margin)


def share_interval(successes: int, trials: int) -> Interval:
    """The Clopper–Pearson interval of a proportion."""
    from scipy.stats import binomtest

    return Interval(successes / trials, *binomtest(successes, trials).proportion_ci())


def as_columns(row: Mapping[str, Any]) -> dict[str, Any]:
    """For a table: each interval as the three columns NAME, NAME_low and NAME_high."""
    columns: dict[str, Any] = {}
    for name, value in row.items():
        ends = (name, f"{name}_low", f"{name}_high")
        columns |= zip(ends, value, strict=True) if isinstance(value, Interval) else {name: value}
    return columns
