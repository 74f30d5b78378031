"""The two models of Lorenz (1963, 1996) on which filters are usually tried."""

from collections.abc import Sequence

from triadbench.models.equations import Equations


def lorenz63(x: Sequence[float]) -> list[float]:
    return [10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]]


def lorenz96(x: Sequence[float]) -> list[float]:
    return [8 - x[i] + (x[(i + 1) % len(x)] - x[i - 2]) * x[i - 1] for i in range(len(x))]


Lorenz63 = Equations(lorenz63, variables=("x", "y", "z"))
Lorenz96 = Equations(lorenz96, variables=40)
