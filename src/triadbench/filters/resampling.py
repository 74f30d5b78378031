"""Resampling schemes. Each takes weights that sum to 1 and returns as many parents' indices."""

import numpy as np


def _parents(weights: np.ndarray, points: np.ndarray) -> np.ndarray:
    cumulated = weights.cumsum()
    # Rounding can leave a point at or past the end; it belongs to the last member of any weight.
    last = cumulated.searchsorted(cumulated[-1])
    return np.minimum(cumulated.searchsorted(points, side="right"), last)


def systematic(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    count = len(weights)
    return _parents(weights, (np.arange(count) + rng.random()) / count)


def stratified(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    count = len(weights)
    return _parents(weights, (np.arange(count) + rng.random(count)) / count)


def multinomial(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return _parents(weights, np.sort(rng.random(len(weights))))


def residual(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    count = len(weights)
    copies = np.floor(count * weights + 1e-9).astype(int)  # 49 × (1/49) is just under 1
    rest = np.maximum(count * weights - copies, 0)
    drawn = _parents(rest, rng.random(count - copies.sum()) * rest.sum())
    return np.sort(np.concatenate([np.repeat(np.arange(count), copies), drawn]))


RESAMPLERS = {scheme.__name__: scheme for scheme in (systematic, stratified, residual, multinomial)}
