"""How a measurement becomes a verdict."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from triadbench.diagnostics.intervals import Interval
from triadbench.storage.datasets import settings_of

HOLDS, FAILS, UNDECIDED = "holds", "does not hold", "cannot be told"
NOT_APPLICABLE = "does not apply"


@dataclass(frozen=True)
class Check:
    """A measured value, and the range that its whole 95% interval must lie in."""

    label: str
    measured: Interval
    repetitions: int
    least: float = -math.inf
    most: float = math.inf

    @property
    def verdict(self) -> str:
        _, low, high = self.measured
        if self.least <= low and high <= self.most:
            return HOLDS
        return FAILS if high < self.least or low > self.most else UNDECIDED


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
    datasets = [results[name]() for name in claim.needs]
    departures = [
        f"{name}: {difference}"
        for (name, expected), dataset in zip(claim.needs.items(), datasets, strict=True)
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
        elif not _same(value, actual[key]):
            found.append(f"{at}{key} is {actual[key]}, where the claim is about {value}")
    return found


def _same(expected: Any, actual: Any) -> bool:
    if isinstance(expected, list) and isinstance(actual, list):
        return len(expected) == len(actual) and all(map(_same, expected, actual))
    if isinstance(expected, int | float) and isinstance(actual, int | float):
        return math.isclose(expected, actual, rel_tol=1e-9)
    return bool(expected == actual)
