"""Filters by name: those that ship, and a user's as `module:Class`."""

import importlib
import inspect
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from triadbench.arguments import choice, suggestion
from triadbench.errors import InputError
from triadbench.filters.protocol import Filter, checked_filter

BUILT_IN = {
    "SIR": "triadbench.filters.sir",
    "RegularisedFilter": "triadbench.filters.regularised",
    "TemperedFilter": "triadbench.filters.tempered",
    "EnKF": "triadbench.filters.enkf",
    "ETKF": "triadbench.filters.etkf",
    "FreeRun": "triadbench.filters.free_run",
}


def locate(method: str) -> tuple[str, str]:
    """The module and the class that a method's name stands for."""
    if ":" not in method:
        name = choice("method", method, BUILT_IN)
        return BUILT_IN[name], name
    module, _, name = (part.strip() for part in method.partition(":"))
    if not re.fullmatch(r"\w+(\.\w+)*", module) or not name.isidentifier():
        raise InputError(f"method must look like my_module:MyFilter, not {method!r}")
    return module, name


def filter_class(method: str) -> Any:
    module_name, name = locate(method)
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        module = importlib.import_module(module_name)
    except Exception as error:  # the user's code can raise anything
        raise InputError(
            f"method {method} cannot be imported: {type(error).__name__}: {error}"
        ) from error
    if not callable(getattr(module, name, None)):
        classes = [key for key, value in vars(module).items() if inspect.isclass(value)]
        raise InputError(f"method {method}: there is no such class; {suggestion(name, classes)}")
    return getattr(module, name)


def make_filter(method: str, members: int, options: Mapping[str, Any]) -> Filter:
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
