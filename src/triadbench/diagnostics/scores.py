"""Scores of a weighted ensemble against a verifying value.

Members lie along the last axis of `values` and `weights`, and the weights sum to 1 along it.
A member of weight 0 is ignored, even if it is not finite.
"""

import numpy as np


def _usable(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.where(weights == 0, 0.0, values)


def mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return (weights * _usable(values, weights)).sum(axis=-1)


def bias(values: np.ndarray, weights: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return np.abs(mean(values, weights) - truth)


def rmse(values: np.ndarray, weights: np.ndarray, truth: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.sqrt(mean((values - truth[..., None]) ** 2, weights))


def _distinct_pairs(weights: np.ndarray) -> np.ndarray:
    """(N − 1)/N, for the N members that have any weight. NaN for a lone member.

    1 − Σw² would agree for equal weights, but dividing by it lets a member of tiny weight count in
    full.
    """
    members = (weights > 0).sum(axis=-1)
    return np.where(members > 1, 1 - 1 / np.maximum(members, 1), np.nan)


def spread(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted standard deviation, times √(N/(N − 1))."""
    return rmse(values, weights, mean(values, weights)) / np.sqrt(_distinct_pairs(weights))


def crps(
    values: np.ndarray, weights: np.ndarray, truth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """E|x − y| − ½ E|x − x'| by the standard estimator, and by the fair one.

    The standard score integrates p² over all thresholds, where p is the weight on the wrong side
    of the threshold. The fair one (Ferro 2014) takes away p(1 − p)/(N − 1), which sampling adds.
    With unequal weights p can be below 1/N, and there it takes away no more than p². So it is never
    negative, and a far member gains nothing. A lone member scores its absolute error.
    """
    values, weights = np.broadcast_arrays(_usable(values, weights), weights)
    order = values.argsort(axis=-1)
    values, weights = (np.take_along_axis(array, order, -1) for array in (values, weights))
    errors = values - truth[..., None]
    # Between each member and the next one towards the truth, p is its weight and those beyond it.
    is_low = errors < 0
    from_top = weights[..., ::-1].cumsum(axis=-1)[..., ::-1]
    wrong = np.where(is_low, weights.cumsum(axis=-1), from_top)
    zero = np.zeros_like(errors[..., :1])
    lengths = np.diff(np.minimum(errors, 0), append=zero)
    lengths += np.diff(np.maximum(errors, 0), prepend=zero)
    members = (weights > 0).sum(axis=-1, keepdims=True)
    fair = np.maximum(wrong * (wrong - (1 - wrong) / np.maximum(members - 1, 1)), 0)
    return (lengths * wrong * wrong).sum(axis=-1), (lengths * fair).sum(axis=-1)


def ranks(
    values: np.ndarray, weights: np.ndarray, truth: np.ndarray, uniform: np.ndarray
) -> np.ndarray:
    """The truth's rank, from 0 to N. `uniform` holds draws from [0, 1), which break the ties."""
    members = values.shape[-1]
    below, tied = (
        np.round(members * (weights * side).sum(axis=-1), 9)
        for side in (values < truth[..., None], values == truth[..., None])
    )
    rank = np.minimum(np.floor(below + uniform * (tied + 1)), members)
    return np.where(np.isnan(truth), np.nan, rank)


def rank_counts(rank: np.ndarray, members: int) -> np.ndarray:
    """The histogram of the last axis, in N + 1 bins. Missing ranks are left out."""
    rows = rank.reshape(-1, rank.shape[-1])
    counts = [np.bincount(row[~np.isnan(row)].astype(int), minlength=members + 1) for row in rows]
    return np.reshape(counts, (*rank.shape[:-1], members + 1))
