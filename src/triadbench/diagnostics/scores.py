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
    """The chance that two draws differ: (N − 1)/N for equal weights, NaN for a lone member."""
    chance = 1 - (weights * weights).sum(axis=-1)
    return np.where(chance > 1e-12, chance, np.nan)


def spread(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The standard deviation, which divides by N − 1 for equal weights."""
    return rmse(values, weights, mean(values, weights)) / np.sqrt(_distinct_pairs(weights))


def crps(
    values: np.ndarray, weights: np.ndarray, truth: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """E|x − y| − ½ E|x − x'| by the standard estimator, and by the fair one.

    A lone member has no pairs, and both scores are its absolute error.
    """
    values, weights = np.broadcast_arrays(_usable(values, weights), weights)
    order = values.argsort(axis=-1)
    values, weights = (np.take_along_axis(array, order, -1) for array in (values, weights))
    error = (weights * np.abs(values - truth[..., None])).sum(axis=-1)
    below = weights.cumsum(axis=-1)[..., :-1]
    above = weights[..., ::-1].cumsum(axis=-1)[..., -2::-1]
    half_distance = (np.diff(values, axis=-1) * below * above).sum(axis=-1)
    fair_distance = np.nan_to_num(half_distance / _distinct_pairs(weights))
    return error - half_distance, error - fair_distance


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
