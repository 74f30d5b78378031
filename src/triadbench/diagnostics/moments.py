"""Moments that accumulate block by block, and merge to the same bits however the work is split.

Blocks of members are merged along a fixed binary tree, by the update formulas of Pébay (2008).
"""

from dataclasses import dataclass, field

import numpy as np

BLOCK_MEMBERS = 128


def block_moments(values: np.ndarray) -> np.ndarray:
    """Count, mean and central sums of order 2 to 4, over the finite values along the first axis."""
    finite = np.isfinite(values)
    count = finite.sum(axis=0)
    with np.errstate(all="ignore"):
        mean = values.sum(axis=0, where=finite) / np.maximum(count, 1)
        deviation = values - mean
        deviation[~finite] = 0
        square = deviation * deviation
        sums = [power.sum(axis=0) for power in (square, square * deviation, square * square)]
    return np.stack([count, mean, *sums])


def merge_moments(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    (a, mean_a, a2, a3, a4), (b, mean_b, b2, b3, b4) = left, right
    n = a + b
    with np.errstate(all="ignore"):
        d = (mean_b - mean_a) / np.maximum(n, 1)
        dd = d * d
        m2 = a2 + b2 + dd * a * b * n
        m3 = a3 + b3 + dd * d * a * b * n * (a - b) + 3 * d * (a * b2 - b * a2)
        m4 = a4 + b4 + dd * dd * a * b * n * (a * a - a * b + b * b)
        m4 += 6 * dd * (a * a * b2 + b * b * a2) + 4 * d * (a * b3 - b * a3)
        return np.stack([n, mean_a + d * b, m2, m3, m4])


@dataclass
class MomentTree:
    """The complete subtrees so far, each as (first block, number of blocks, moments)."""

    nodes: list[tuple[int, int, np.ndarray]] = field(default_factory=list)

    def add(self, start: int, blocks: int, moments: np.ndarray) -> None:
        """Add the subtree that follows those added before."""
        while self.nodes and self.nodes[-1][1] == blocks and start % (2 * blocks) == blocks:
            start, _, left = self.nodes.pop()
            blocks, moments = 2 * blocks, merge_moments(left, moments)
        self.nodes.append((start, blocks, moments))

    def statistics(self) -> dict[str, np.ndarray]:
        """Count, mean, standard deviation, and bias-corrected skewness and excess kurtosis."""
        total = self.nodes[-1][2]
        for _, _, left in reversed(self.nodes[:-1]):
            total = merge_moments(left, total)
        n, mean, m2, m3, m4 = total
        with np.errstate(all="ignore"):
            variance = m2 / (n - 1)
            varies = variance > (1e-13 * mean) ** 2  # below this the shape is rounding error
            skewness = n * m3 / ((n - 1) * (n - 2) * variance * np.sqrt(variance))
            kurtosis = (n - 1) * (n * (n + 1) * m4 / (m2 * m2) - 3 * (n - 1)) / ((n - 2) * (n - 3))
            return {
                "count": n.astype(np.int64),
                "mean": np.where(n > 0, mean, np.nan),
                "std": np.where(n > 1, np.sqrt(variance), np.nan),
                "skewness": np.where(varies & (n > 2), skewness, np.nan),
                "kurtosis": np.where(varies & (n > 3), kurtosis, np.nan),
            }
