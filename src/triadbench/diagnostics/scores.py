"""Scores of a weighted ensemble against a verifying value.

Members lie along the last axis of `values` and `weights`, and the weights sum to 1 along it.
A member of weight 0 is ignored, even if it is not finite.
"""

import numpy as np


def _usable(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return values if weights.all() else np.where(weights == 0, 0.0, values)


def mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return _dot(weights, _usable(values, weights))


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
    errors = _usable(values, weights) - truth[..., None]
    if (weights == weights[..., :1]).all():  # then they need no sorting, which is most of the cost
        errors.sort(axis=-1)
    else:
        order = errors.argsort(axis=-1)
        errors, weights = (
            np.take_along_axis(x, order, -1) for x in np.broadcast_arrays(errors, weights)
        )
    members = (weights > 0).sum(axis=-1, keepdims=True)
    below, above = weights.cumsum(axis=-1), weights[..., ::-1].cumsum(axis=-1)[..., ::-1]
    standard = fair = np.zeros(())
    # Going outwards from the truth, the integrand drops at each member by what that member adds.
    for p, distances in ((below, np.maximum(-errors, 0)), (above, np.maximum(errors, 0))):
        beyond = np.maximum(p - weights, 0)
        standard = standard + _dot(distances, weights * (p + beyond))
        fair = fair + _dot(distances, _fair_square(p, members) - _fair_square(beyond, members))
    return standard, fair


def _fair_square(p: np.ndarray, members: np.ndarray) -> np.ndarray:
    return np.maximum(p * (p - (1 - p) / np.maximum(members - 1, 1)), 0)


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("...m,...m->...", first, second)


def ranks(
    values: np.ndarray, weights: np.ndarray, truth: np.ndarray, uniform: np.ndarray
) -> np.ndarray:
    """The truth's rank, from 0 to N. `uniform` holds draws from [0, 1), which break the ties."""
    members = values.shape[-1]
    below, tied = (
        np.round(members * _dot(weights, side.astype(float)), 9)
        for side in (values < truth[..., None], values == truth[..., None])
    )
    rank = np.minimum(np.floor(below + uniform * (tied + 1)), members)
    return np.where(np.isnan(truth), np.nan, rank)


def rank_counts(rank: np.ndarray, members: int) -> np.ndarray:
    """The histogram of the last axis, in N + 1 bins. Missing ranks are left out."""
    rows = rank.reshape(-1, rank.shape[-1])
    bins = rows + (members + 1) * np.arange(len(rows))[:, None]
    counts = np.bincount(bins[~np.isnan(bins)].astype(int), minlength=len(rows) * (members + 1))
    return counts.reshape(*rank.shape[:-1], members + 1)
