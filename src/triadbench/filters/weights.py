"""Importance weights, which are kept as logarithms."""

import numpy as np

from triadbench.errors import DivergenceError


def normalise(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights that sum to 1, and the logarithm of what they summed to. NaN weighs nothing."""
    log_weights = np.fmax(log_weights, -np.inf)
    largest = log_weights.max()
    if not np.isfinite(largest):
        raise DivergenceError("no member is left with a finite weight")
    weights = np.exp(log_weights - largest)
    total = weights.sum()
    return weights / total, float(largest + np.log(total))


def effective_sample_size(weights: np.ndarray) -> np.ndarray:
    return 1 / (weights * weights).sum(axis=-1)


def are_even_enough(weights: np.ndarray, ess_threshold: float | None) -> bool:
    """Whether resampling can wait. With no threshold it never can."""
    if ess_threshold is None:
        return False
    return bool(effective_sample_size(weights) >= ess_threshold * len(weights))
