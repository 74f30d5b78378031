"""A user's own classes and functions, named as `module:name`."""

import importlib
import re
import sys
from pathlib import Path
from typing import Any

from triadbench.arguments import suggestion
from triadbench.errors import InputError


def name_of(thing: Any) -> str:
    named = thing if hasattr(thing, "__qualname__") else type(thing)
    return f"{named.__module__}:{named.__qualname__}"


def split(reference: str) -> tuple[str, str]:
    module, _, name = (part.strip() for part in reference.partition(":"))
    if not re.fullmatch(r"\w+(\.\w+)*", module) or not name.isidentifier():
        raise InputError(f"must look like my_module:my_name, not {reference!r}")
    return module, name


def load(reference: str) -> Any:
    """Modules are also looked for in the current folder."""
    module_name, name = split(reference)
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        module = importlib.import_module(module_name)
    except Exception as error:  # the user's code can raise anything
        message = f"{reference} cannot be imported: {type(error).__name__}: {error}"
        raise InputError(message) from error
    if not hasattr(module, name):
        known = [key for key in vars(module) if not key.startswith("_")]
        raise InputError(f"{reference}: there is no such name; {suggestion(name, known)}")
    return getattr(module, name)
