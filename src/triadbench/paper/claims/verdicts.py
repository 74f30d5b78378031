"""How a measurement becomes a verdict."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from triadbench.diagnostics.intervals import Interval
from triadbench.paper.published import REPEATED
from triadbench.storage.datasets import settings_of

HOLDS, FAILS, UNDECIDED = "holds", "does not hold", "cannot be told"
NOT_APPLICABLE = "does not apply"


def together(checks: int) -> float:
    """The level of each interval at which so many hold together at 95%, by Bonferroni's bound."""
    return 1 - 0.05 / checks


@dataclass(frozen=True)
class Check:
    """A measured value, and the range that its whole interval must lie in.

    `doubt` says how far off each end of the range may itself be. An interval that ends within that
    doubt decides nothing.
    """

    label: str
    measured: Interval
    repetitions: int
    least: float = -math.inf
    most: float = math.inf
    doubt: tuple[float, float] = (0, 0)

    @property
    def verdict(self) -> str:
        (_, low, high), (below, above) = self.measured, self.doubt
        if self.least + below <= low and high <= self.most - above:
            return HOLDS
        return FAILS if high < self.least - below or low > self.most + above else UNDECIDED


class UnmeasurableError(Exception):
    """The experiments are there, but cannot give this claim's numbers."""


@dataclass(frozen=True)
class Claim:
    """`needs` maps each experiment, like "filters.est", to the settings that the claim is about."""

    number: int
    statement: str
    criterion: str
    needs: Mapping[str, Mapping[str, Any]]
    measure: Callable[..., list[Check]]


@dataclass(frozen=True)
class Finding:
    claim: Claim
    checks: list[Check] = field(default_factory=list)
    departures: list[str] = field(default_factory=list)

    @property
    def verdict(self) -> str:
        if self.departures:
            return NOT_APPLICABLE
        verdicts = {check.verdict for check in self.checks}
        return next(verdict for verdict in (FAILS, UNDECIDED, HOLDS) if verdict in verdicts)


def judge(claim: Claim, results: Mapping[str, Callable[[], xr.Dataset]]) -> Finding:
    """With settings other than the paper's, the values are still measured but give no verdict."""
    if missing := [name for name in claim.needs if name not in results]:
        return Finding(claim, departures=[f"the config has no {name}" for name in missing])
    names = [name + REPEATED if name + REPEATED in results else name for name in claim.needs]
    datasets = [results[name]() for name in names]
    departures = [
        f"{name}: {difference}"
        for name, expected, dataset in zip(names, claim.needs.values(), datasets, strict=True)
        for difference in _differences(expected, settings_of(dataset))
    ]
    try:
        with np.errstate(all="ignore"):
            return Finding(claim, claim.measure(*datasets), departures)
    except UnmeasurableError as reason:
        return Finding(claim, departures=[*departures, str(reason)])


def _differences(expected: Mapping[str, Any], actual: Mapping[str, Any], at: str = "") -> list[str]:
    found = []
    for key, value in expected.items():
        if isinstance(value, dict) and value:
            found += _differences(value, actual[key], f"{at}{key}.")
        elif not _same(value, actual.get(key)):
            found.append(f"{at}{key} is {actual.get(key)}, where the claim is about {value}")
    return found


def _same(expected: Any, actual: Any) -> bool:
    if isinstance(expected, list) and isinstance(actual, list):
        return len(expected) == len(actual) and all(map(_same, expected, actual))
    if isinstance(expected, int | float) and isinstance(actual, int | float):
        return math.isclose(expected, actual, rel_tol=1e-9)
    return bool(expected == actual)
