"""The schemes for du = L u dt + F(u), with a diagonal L that is stepped exactly.

They are exponential time differencing (Cox and Matthews 2002, J. Comput. Phys. 176, 430). Unlike an
integrating factor, that also keeps the balance between a stiff L and a steady F. With L = 0 each is
the plain scheme of its name.
"""

import math
from typing import Any

import numpy as np

from triadbench.stepping.system import Increment, Machine, Numbers

WEIGHTS = ("whole", "half", "euler", "half_euler", "half_slope", "first", "middle", "last")
_SERIES_TERMS = 20


def weights(z: np.ndarray) -> dict[str, np.ndarray]:
    """For z = L dt."""
    exponential, phi1, phi2, phi3 = _phi_functions(z)
    half, half_phi1, half_phi2, _ = _phi_functions(z / 2)
    return {
        "whole": exponential,
        "half": half,
        "euler": phi1,
        "half_euler": half_phi1 / 2,
        "half_slope": half_phi2 / 2,
        "first": phi1 - 3 * phi2 + 4 * phi3,
        "middle": 4 * phi2 - 8 * phi3,
        "last": 4 * phi3 - phi2,
    }


def additive_noise_gain(z: np.ndarray) -> np.ndarray:
    """Gives an additive noise its exact variance under a decay, however stiff that is."""
    half = np.maximum(np.abs(z.real) / 2, 1e-100)
    return np.sqrt(half / np.tanh(half))


def _phi_functions(z: np.ndarray) -> list[np.ndarray]:
    """φ₀ = exp z, and φₖ₊₁ = (φₖ − 1/k!)/z. That cancels for a small z, where a series serves."""
    is_small = np.abs(z) < 1
    small, large = np.where(is_small, z, 0), np.where(is_small, 1, z)
    with np.errstate(over="ignore", invalid="ignore"):
        phis = [np.exp(z)]
        for k in range(3):
            series = sum(small**n / math.factorial(n + k + 1) for n in range(_SERIES_TERMS))
            phis.append(np.where(is_small, series, (phis[-1] - 1 / math.factorial(k)) / large))
    return phis


class _Stages:
    def __init__(self, machine: Machine, increment: Increment) -> None:
        self._machine = machine
        self._increment = increment

    def change(self, state: list[Any], at: float) -> list[Any]:
        total = self._machine.numbers(len(state))
        self._increment.add(total, state, True, at)
        return list(total)

    def weighted(self, **terms: list[Any]) -> list[Any]:
        """The sum of the terms, each times the weight of its name."""
        assert self._increment.weigh
        products = (self._increment.weigh(name, numbers) for name, numbers in terms.items())
        return [sum(column) for column in zip(*products, strict=True)]


def _mixed(a: float, x: list[Any], b: float, y: list[Any]) -> list[Any]:
    return [a * one + b * other for one, other in zip(x, y, strict=True)]


def _store(u: Numbers, values: list[Any]) -> None:
    for place, value in enumerate(values):
        u[place] = value


def ssprk3(machine: Machine, u: Numbers, increment: Increment) -> None:
    stages, start = _Stages(machine, increment), list(u)
    f1 = stages.change(start, 0)
    f2 = stages.change(stages.weighted(whole=start, euler=f1), 1)
    halfway = stages.weighted(half=start, half_euler=f1, half_slope=_mixed(1, f2, -1, f1))
    f3 = stages.change(halfway, 0.5)
    _store(u, stages.weighted(whole=start, first=f1, middle=f3, last=f2))


def rk4(machine: Machine, u: Numbers, increment: Increment) -> None:
    stages, start = _Stages(machine, increment), list(u)
    f1 = stages.change(start, 0)
    halfway = stages.weighted(half=start, half_euler=f1)
    f2 = stages.change(halfway, 0.5)
    f3 = stages.change(stages.weighted(half=start, half_euler=f2), 0.5)
    f4 = stages.change(stages.weighted(half=halfway, half_euler=_mixed(2, f3, -1, f1)), 1)
    _store(u, stages.weighted(whole=start, first=f1, middle=_mixed(0.5, f2, 0.5, f3), last=f4))


def midpoint_increment(machine: Machine, u: Numbers, increment: Increment) -> Increment:
    """The whole change of a step, given its midpoint, for the plain midpoint rule to solve."""
    stages, start = _Stages(machine, increment), list(u)

    def add(total: Numbers, middle: Numbers, fresh: bool, at: float) -> None:
        assert fresh
        end = stages.weighted(whole=start, euler=stages.change(list(middle), at))
        _store(total, _mixed(1, end, -1, start))

    return Increment(add)
