"""Reasons not to take a posterior at its face value, each as a sentence or None."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from triadbench.estimation.posterior import Draws
from triadbench.filters.weights import effective_sample_size

_LEAST_EFFECTIVE_DRAWS = 40
_MOST_EXPLAINED = 0.9  # of a parameter's variance, by the other parameters
_MOST_SURPRISE = 1.5


def few_draws(runs: Sequence[Draws]) -> str | None:
    effective = sum(float(effective_sample_size(run.weights)) for run in runs)
    if effective >= _LEAST_EFFECTIVE_DRAWS:
        return None
    return (
        f"the posterior rests on just {effective:.0f} effective draws, so do not trust the "
        "intervals. Raise draws, or estimate fewer parameters"
    )


def misfit(surprise: float, values: int) -> str | None:
    """A filter that follows the truth has a surprise of 1, with the variance 2/values."""
    if surprise <= _MOST_SURPRISE + 4 * (2 / values) ** 0.5:
        return None
    return (
        f"even at the estimate, the forecasts miss by {surprise**0.5:.2g} times what they expect, "
        "so do not trust the intervals. Check the model, the prior, the start and the errors of "
        "the observations, or give another method"
    )


def are_confounded(samples: np.ndarray) -> np.ndarray:
    """Which parameters nearly follow from the others. Ranks let the relation be curved."""
    from scipy.stats import rankdata  # slow to import

    if samples.shape[1] == 1 or not np.ptp(samples, axis=0).all():
        return np.zeros(samples.shape[1], bool)
    normal = special.ndtri(rankdata(samples, axis=0) / (len(samples) + 1))
    precision = np.linalg.inv(np.corrcoef(normal.T) + 1e-9 * np.eye(samples.shape[1]))
    return 1 - 1 / precision.diagonal() > _MOST_EXPLAINED


def confounding(names: Sequence[str]) -> str | None:
    if not names:
        return None
    listed = " and ".join(names) if len(names) > 1 else f"{names[0]} and the others"
    return (
        f"the data cannot tell {listed} apart. They fix a combination far better than each "
        "alone, so read the samples together"
    )


def at_a_bound(name: str, ends: Sequence[float], bounds: Sequence[float]) -> str | None:
    """For an interval that the data have narrowed, and pressed against an end of the prior."""
    low, _, high = ends
    is_narrow = high - low < 0.5 * (bounds[1] - bounds[0])
    for end, bound in zip((low, high), bounds, strict=True):
        if is_narrow and abs(end - bound) < 0.02 * (high - low):
            return (
                f"{name} lies against the prior's bound {bound:g}; widen that, if it can be passed"
            )
    return None
