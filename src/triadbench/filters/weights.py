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
