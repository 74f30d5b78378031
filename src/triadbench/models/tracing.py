"""Running a user's function on symbols, to learn its arithmetic.

`math.exp`, `max` and `np.zeros` insist on plain numbers. So a copy of the function is run, in which
those names stand for versions that take symbols too. The user's own function is not changed.
"""

import builtins
import functools
import math
import traceback
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from triadbench.errors import InputError
from triadbench.models.symbols import (
    C_FUNCTIONS,
    Symbol,
    Symbols,
    Tape,
    elementwise,
    scalar_function,
    where,
)


def _has_symbols(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_has_symbols, value))
    return isinstance(value, Symbol) or getattr(value, "dtype", None) == np.dtype(object)


def _either(plain: Callable[..., Any], symbolic: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *x, **options: (symbolic if _has_symbols(x) else plain)(*x, **options)


def _extreme(plain: Callable[..., Any], name: str) -> Callable[..., Any]:
    def function(*values: Any, **options: Any) -> Any:
        items = list(values[0]) if len(values) == 1 else list(values)
        if _has_symbols(items) and not options:
            return functools.reduce(scalar_function(name), items)
        return plain(items, **options)

    return function


def _array_maker(plain: Callable[..., Any]) -> Callable[..., Any]:
    def function(*arguments: Any, **options: Any) -> np.ndarray:
        array = plain(*arguments, **options)
        return array.astype(object).view(Symbols) if array.dtype == float else array

    return function


def _as_symbols(values: Any, dtype: Any = None, **options: Any) -> np.ndarray:
    return np.array(values, dtype=object, **options).view(Symbols)


_NUMPY_NAMES = {c_name: name for name, c_name in C_FUNCTIONS.items()}
_REPLACEMENTS: dict[Any, Any] = {
    **{
        getattr(math, c_name): _either(getattr(math, c_name), scalar_function(name))
        for c_name, name in _NUMPY_NAMES.items()
    },
    math.log: _either(math.log, lambda x, base=None: np.log(x) / (np.log(base) if base else 1)),
    math.pow: _either(math.pow, pow),
    math.fsum: sum,
    max: _extreme(max, "maximum"),
    min: _extreme(min, "minimum"),
    np.where: _either(np.where, functools.partial(elementwise, where)),
    np.array: _either(np.array, _as_symbols),
    np.asarray: _either(np.asarray, _as_symbols),
    np.empty: _array_maker(np.zeros),
    **{maker: _array_maker(maker) for maker in (np.zeros, np.ones, np.full)},
}


class _Module:
    def __init__(self, module: types.ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return _replaced(getattr(self._module, name))


def _replaced(value: Any) -> Any:
    if isinstance(value, types.ModuleType):
        return _Module(value)
    if isinstance(value, functools.partial):
        return functools.partial(_replaced(value.func), *value.args, **value.keywords)
    if isinstance(value, types.MethodType):
        return functools.partial(_replaced(value.__func__), value.__self__)
    if callable(value) and type(value).__hash__ is not None and value in _REPLACEMENTS:
        return _REPLACEMENTS[value]
    is_users = (getattr(value, "__module__", None) or "").partition(".")[0] != "numpy"
    if isinstance(value, types.FunctionType) and is_users:
        return lambda *arguments, **options: _copy_of(value)(*arguments, **options)
    return value


def _copy_of(function: types.FunctionType) -> types.FunctionType:
    def load(*arguments: Any) -> Any:
        return _replaced(builtins.__import__(*arguments))

    own = vars(builtins) | {
        "max": _REPLACEMENTS[max],
        "min": _REPLACEMENTS[min],
        "__import__": load,
    }
    names = {name: _replaced(value) for name, value in function.__globals__.items()}
    cells = tuple(types.CellType(_replaced(c.cell_contents)) for c in function.__closure__ or ())
    copy = types.FunctionType(
        function.__code__, names | {"__builtins__": own}, None, function.__defaults__, cells
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def trace(name: str, function: Callable[..., Any], tape: Tape) -> np.ndarray:
    """The function's result on the tape's variables, as an array of symbols and numbers."""
    if not callable(function):
        raise InputError(f"{name} must be a function of the state, not {function!r}")
    try:
        return np.array(_replaced(function)(_as_symbols(tape.variables)), dtype=object)
    except Exception as error:  # the user's code can raise anything
        cause = error.__cause__ if isinstance(error.__cause__, InputError) else error
        advice = f"{type(error).__name__}: {error}. It must take one sequence of "
        advice += f"{len(tape.variables)} real numbers, and do plain arithmetic on them"
        ours = (__file__, Symbol.__abs__.__code__.co_filename)
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename not in ours]
        place = f" at line {frames[0].lineno} of {frames[0].name}" if frames else ""
        reason = cause if isinstance(cause, InputError) else advice
        raise InputError(f"{name} cannot be compiled{place}: {reason}") from error
