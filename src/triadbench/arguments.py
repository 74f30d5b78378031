"""Checks of arguments. Each error names the argument."""

import difflib
import math
from collections.abc import Collection, Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from triadbench import limits
from triadbench.errors import InputError
from triadbench.labels import Labelled


def whole(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if int(value) > most:
        raise InputError(f"{name} is {int(value):,}, and the limit is {most:,}")
    return int(value)


def number(name: str, value: Any, least: float = 0.0, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if not least <= float(value) <= most:
        bounds = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{name} must be {bounds}, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if number(name, value, least=-math.inf) <= 0:
        raise InputError(f"{name} must be positive, not {value!r}")
    return float(value)


def finite_array(name: str, value: Any, dtype: type = float) -> np.ndarray:
    try:
        if dtype is float and np.iscomplexobj(value):
            raise TypeError
        array: np.ndarray = np.array(value, dtype=dtype)
    except (TypeError, ValueError):
        kind = "real numbers" if dtype is float else "numbers"
        raise InputError(f"{name} must hold {kind}, not {value!r:.200}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite numbers")
    return array


def triple(name: str, value: Any, dtype: type = float) -> np.ndarray:
    array = finite_array(name, value, dtype)
    if array.shape != (3,):
        raise InputError(f"{name} must be three numbers, not {value!r}")
    return array


def suggestion(word: Any, known: Collection[str]) -> str:
    """The nearest known word as a question, or else the list of them."""
    by_lower_case = {option.lower(): option for option in known}
    close = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    if close:
        return f"did you mean {by_lower_case[close[0]]!r}?"
    shown = ", ".join([*known][:12]) + (", ..." if len(known) > 12 else "")
    return f"the choices are {shown}" if known else "none is defined"


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """The option that `value` names, in any letter case."""
    for option in options:
        if isinstance(value, str) and value.strip().lower() == option.lower():
            return option
    raise InputError(f"{name} cannot be {value!r}; {suggestion(value, options)}")


def multiple(name: str, interval: float, unit_name: str, unit: float) -> int:
    """How many times `unit` goes into `interval`, which it must do exactly."""
    ratio = positive(name, interval) / positive(unit_name, unit)
    if ratio > limits.STEPS:
        raise InputError(
            f"{name} is {ratio:.3g} times {unit_name}, and the limit is {limits.STEPS:.0e}"
        )
    if not math.isclose(ratio, round(ratio), rel_tol=1e-12):
        raise InputError(
            f"{name} ({interval:.12g}) must be a multiple of {unit_name} ({unit:.12g})"
        )
    return round(ratio)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def label_indices(name: str, chosen: Any, labels: Sequence[str]) -> list[int]:
    """Where each chosen label stands among the labels."""
    if isinstance(chosen, str) and chosen in labels:
        chosen = [chosen]
    if not isinstance(chosen, Iterable):
        raise InputError(f"{name} must be a list of labels, such as {labels[0]!r}, not {chosen!r}")
    places = {label: place for place, label in enumerate(labels)}
    indices = [
        places[label if label in places else choice(name, label, labels)]
        for label in map(str, getattr(chosen, "values", chosen))
    ]
    if not indices or len(set(indices)) < len(indices):
        raise InputError(f"{name} must name at least one, and each just once, not {chosen!r:.200}")
    return sorted(indices) if isinstance(chosen, set | frozenset) else indices


def ranges(name: str, value: Any) -> np.ndarray:
    """A positive (low, high) for each of a triad's three amplitudes."""
    given = Labelled.of(name, value)
    for ends in given.find("bound", ("low", "high")):
        given = given.picked(ends, "bound", ("low", "high"), others=False).moved([ends])
    for modes in given.find("mode", "kpq"):
        given = given.picked(modes, "mode", "kpq", others=False).moved([modes], to_front=True)
    pairs = finite_array(name, given.values)
    if pairs.shape not in ((2,), (3, 2)) or (pairs <= 0).any() or (np.diff(pairs) <= 0).any():
        raise InputError(f"{name} must be (low, high) with 0 < low < high, or three, not {value!r}")
    return np.broadcast_to(pairs, (3, 2))
