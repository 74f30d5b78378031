"""Gaussian kernels that make copies of a member differ. Arrays are (run, member, number)."""

import numpy as np

from triadbench.filters.stacked import Generators, normals


def covariance_root(numbers: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The symmetric square root of each run's weighted covariance."""
    deviations = numbers - weights[:, None] @ numbers
    variances, axes = np.linalg.eigh((weights[..., None] * deviations).swapaxes(1, 2) @ deviations)
    return (axes * np.sqrt(np.maximum(variances, 0))[:, None]) @ axes.swapaxes(1, 2)


def refreshed(
    numbers: np.ndarray, weights: np.ndarray, bandwidth: float, rngs: Generators
) -> np.ndarray:
    """Moved at random, with the same weighted mean and covariance (Liu and West 2001)."""
    numbers = np.where(weights[..., None] > 0, numbers, 0)
    mean, root = weights[:, None] @ numbers, covariance_root(numbers, weights)
    moves = bandwidth * normals(rngs, numbers.shape[1:]) @ root
    return mean + np.sqrt(1 - bandwidth**2) * (numbers - mean) + moves
