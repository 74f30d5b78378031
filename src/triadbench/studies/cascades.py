"""The models with a cascade, from a config's keys."""

import inspect
import json
from functools import lru_cache
from typing import Any

from triadbench import own_code
from triadbench.arguments import suggestion
from triadbench.closures.scales import Scales, resolved_places
from triadbench.errors import InputError
from triadbench.models.dynamics import Dynamics
from triadbench.studies.keys import CASCADE_MODULES, complex_values


def cascade_model(name: str, arguments: dict[str, Any], resolved: Any) -> Dynamics:
    """A large one takes a while to make, and a config asks for it many times."""
    return _made(name, json.dumps([arguments, resolved]))


def labels_of(model: Dynamics, chosen: Any) -> tuple[str, ...]:
    """From labels, or from a number as `Reduction` takes it."""
    return tuple(model.labels[place] for place in resolved_places(model, _whole(chosen), None))


@lru_cache(maxsize=4)
def _made(name: str, settings: str) -> Dynamics:
    arguments, resolved = json.loads(settings)
    maker = own_code.load(f"{CASCADE_MODULES[name]}:{name}")
    known = inspect.signature(maker).parameters
    for unknown in arguments.keys() - known:
        raise InputError(
            f"parameters of {name} do not have {unknown}; {suggestion(unknown, known)}"
        )
    try:
        model = maker(**{key: _whole(complex_values(x)) for key, x in arguments.items()})
    except InputError as error:
        raise InputError(f"parameters do not fit: {error}") from None
    return model if resolved is None else Scales(model, _whole(resolved)).coarse


def _whole(value: Any) -> Any:
    """A config reads every number as a float."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
