"""Importance weights, which are kept as logarithms. Members lie along the last axis."""

from typing import Any

import numpy as np

from triadbench.errors import DivergenceError


def normalise(log_weights: np.ndarray) -> tuple[np.ndarray, Any]:
    """Weights that sum to 1, and the logarithm of what they summed to. NaN weighs nothing."""
    log_weights = np.fmax(log_weights, -np.inf)
    largest = log_weights.max(axis=-1, keepdims=True)
    if not np.isfinite(largest).all():
        raise DivergenceError("no member is left with a finite weight")
    weights = np.exp(log_weights - largest)
    total = weights.sum(axis=-1, keepdims=True)
    return weights / total, (largest + np.log(total))[..., 0][()]


def effective_sample_size(weights: np.ndarray) -> np.ndarray:
    return 1 / (weights * weights).sum(axis=-1)


def are_even_enough(weights: np.ndarray, ess_threshold: float) -> np.ndarray:
    """Whether resampling can wait."""
    return effective_sample_size(weights) >= ess_threshold * weights.shape[-1]


def refreshed(
    values: np.ndarray, weights: np.ndarray, bandwidth: float, rng: np.random.Generator
) -> np.ndarray:
    """Values (member, number) moved at random, with the same weighted mean and covariance.

    This is the kernel of Liu and West (2001), for quantities that the model never changes.
    """
    values = np.where(weights[:, None] > 0, values, 0)
    mean = weights @ values
    variances, axes = np.linalg.eigh((weights * (values - mean).T) @ (values - mean))
    root = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
    moves = bandwidth * rng.standard_normal(values.shape) @ root
    return mean + np.sqrt(1 - bandwidth**2) * (values - mean) + moves
