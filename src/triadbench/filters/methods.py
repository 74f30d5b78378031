"""Filters by name: those that ship, and a user's as `module:Class`."""

import inspect
from collections.abc import Mapping
from typing import Any

from triadbench import own_code
from triadbench.arguments import choice
from triadbench.errors import InputError
from triadbench.filters.protocol import AnyFilter, checked_filter

BUILT_IN = {
    "SIR": "triadbench.filters.sir",
    "RegularisedFilter": "triadbench.filters.regularised",
    "TemperedFilter": "triadbench.filters.tempered",
    "GuidedFilter": "triadbench.filters.guided",
    "EnKF": "triadbench.filters.enkf",
    "ETKF": "triadbench.filters.etkf",
    "IterativeEnKF": "triadbench.filters.iterative",
    "FreeRun": "triadbench.filters.free_run",
}


def locate(method: str) -> tuple[str, str]:
    """The module and the class that a method's name stands for."""
    if ":" in method:
        return own_code.split(method)
    name = choice("method", method, BUILT_IN)
    return BUILT_IN[name], name


def filter_class(method: str) -> Any:
    found = own_code.load(":".join(locate(method)))
    if not callable(found):
        raise InputError(f"method {method} is not a class")
    return found


def make_filter(method: str, members: int, options: Mapping[str, Any]) -> AnyFilter:
    """Options are keyword arguments, in any letter case."""
    factory = filter_class(method)
    parameters = inspect.signature(factory).parameters
    known = [name for name in parameters if name != "members"]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        options = {
            key if key in known else choice(f"an option of {method}", key, known): value
            for key, value in options.items()
        }
    try:
        return checked_filter(factory(members=members, **options))
    except (TypeError, ValueError) as error:
        raise InputError(f"{method}: {error}") from error
