"""From an experiment's settings to the library's objects."""

import itertools
import math
from typing import Any

import numpy as np

from triadbench.models.model import Model
from triadbench.models.triad import Triad

Settings = dict[str, Any]


def complex_values(values: Any) -> Any:
    """Nested lists of floats and texts like "0.1+0.2j", as complex numbers."""
    if isinstance(values, list):
        return [complex_values(value) for value in values]
    return None if values is None else complex(values)


def model_of(settings: Settings, scale: float = 1.0) -> Model:
    noise, matrix = (complex_values(settings.get(name)) for name in ("noise", "matrix"))
    if scale != 1:
        noise, matrix = (None if x is None else scale * np.array(x) for x in (noise, matrix))
    return Model(settings["model"], Triad(**settings["triad"]), noise, matrix=matrix)


def candidates_of(settings: Settings) -> list[tuple[float, ...]]:
    grid = itertools.product(*settings["grid"].values()) if settings["grid"] else ()
    return [*grid, *map(tuple, settings["candidates"])]


def candidate_count(settings: Settings) -> int:
    grid = math.prod(map(len, settings["grid"].values())) if settings["grid"] else 0
    return grid + len(settings["candidates"])


def share(total: int, part: int, parts: int) -> range:
    """The part's share of range(total), when that is split as evenly as can be."""
    return range(total * part // parts, total * (part + 1) // parts)
