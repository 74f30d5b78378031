"""Stand-ins for numbers, which write down the arithmetic that a user's function does on them."""

import operator
from collections.abc import Callable
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from triadbench import limits
from triadbench.errors import InputError

# An operand is the number of an earlier step (an int), or a constant (a float).
Step = tuple[str, tuple[int | float, ...]]

# By NumPy's name, the name in C's library.
_ANGLES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_POWERS = ("exp", "expm1", "exp2", "log", "log1p", "log2", "log10", "sqrt", "cbrt", "hypot")
C_FUNCTIONS = {
    **{name: name for name in (*_ANGLES, *_POWERS, "erf", "floor", "ceil", "fabs", "copysign")},
    **{f"arc{name}": f"a{name}" for name in (*_ANGLES, "tan2")},
}


class Tape:
    """The steps so far. The first ones read the variables. A repeated step is kept once."""

    def __init__(self, variables: int) -> None:
        self.steps: dict[Step, int] = {}
        self.variables = [self.record("variable", float(place)) for place in range(variables)]

    def record(self, name: str, *operands: Any) -> "Symbol":
        # 1 and 1.0 are equal as keys, but here the first is a step and the second a constant.
        kinds = "".join("s" if isinstance(x, Symbol) else "c" for x in operands)
        step = (f"{name}:{kinds}", tuple(map(operand_of, operands)))
        if len(self.steps) > limits.OPERATIONS:
            raise InputError(f"it takes over {limits.OPERATIONS:,} operations, which is the limit")
        return Symbol(self, self.steps.setdefault(step, len(self.steps)))


def operand_of(value: Any) -> int | float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Symbol):
        return value.step
    if not isinstance(value, Real | np.bool_):
        raise InputError(
            f"it uses {value!r:.40}, which is no real number; "
            "write a complex number as two variables"
        )
    return float(value)


def _binary(name: str, reflected: bool = False) -> Callable[["Symbol", Any], Any]:
    def method(self: "Symbol", other: Any) -> Any:
        if isinstance(other, np.ndarray) and other.ndim:
            return elementwise(method, self, other)
        return self.tape.record(name, *((other, self) if reflected else (self, other)))

    return method


class Symbol:
    """A number that is not known yet. A comparison gives another, which is 1 or 0."""

    def __init__(self, tape: Tape, step: int) -> None:
        self.tape, self.step = tape, step

    __add__, __radd__ = _binary("add"), _binary("add", reflected=True)
    __sub__, __rsub__ = _binary("sub"), _binary("sub", reflected=True)
    __mul__, __rmul__ = _binary("mul"), _binary("mul", reflected=True)
    __truediv__, __rtruediv__ = _binary("truediv"), _binary("truediv", reflected=True)
    __gt__, __lt__ = _binary("above"), _binary("above", reflected=True)
    __rpow__ = _binary("pow", reflected=True)

    def __ge__(self, other: Any) -> Any:
        return 1 - (self < other)

    def __le__(self, other: Any) -> Any:
        return 1 - (self > other)

    def __eq__(self, other: Any) -> Any:
        return (self >= other) * (self <= other)

    def __ne__(self, other: Any) -> Any:
        return 1 - (self == other)

    def __neg__(self) -> "Symbol":
        return self * -1

    def __pos__(self) -> "Symbol":
        return self

    def __abs__(self) -> "Symbol":
        return self.tape.record("fabs", self)

    def __pow__(self, exponent: Any) -> Any:
        if isinstance(exponent, Real) and exponent in range(-8, 9):
            power: Any = 1
            for _ in range(abs(int(float(exponent)))):
                power = self * power
            return power if float(exponent) >= 0 else 1 / power
        return _binary("pow")(self, exponent)

    def __bool__(self) -> NoReturn:
        raise InputError(
            "it branches on the state; use np.where(condition, a, b), max, min or abs "
            "in place of if, while, and or or"
        )

    def __float__(self) -> NoReturn:
        raise InputError(
            "it turns a variable into a plain number; use the functions of NumPy or math, "
            "and collect results in a list or in np.zeros_like(x)"
        )

    __int__ = __index__ = __complex__ = __float__

    def __getattr__(self, name: str) -> Any:
        """NumPy computes np.exp of an array of objects by calling each one's method exp."""
        if name not in C_FUNCTIONS:
            raise AttributeError(f"a variable has no attribute {name}")
        return lambda *others: self.tape.record(C_FUNCTIONS[name], self, *others)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return Symbols.__array_ufunc__(self, ufunc, method, *inputs, **options)  # type: ignore[arg-type]


class Symbols(np.ndarray):
    """An array of symbols, on which NumPy's functions work element by element."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name, out = ufunc.__name__, options.pop("out", None)
        if name != "matmul":
            ufunc = np.frompyfunc(scalar_function(name), ufunc.nin, 1)
        result = getattr(ufunc, method)(*map(_plain, inputs), **options)
        if out:
            out[0][...] = result
            return out[0]
        return result.view(Symbols) if isinstance(result, np.ndarray) else result


def _plain(value: Any) -> np.ndarray:
    return np.asarray(value, dtype=object)


def elementwise(function: Callable[..., Any], *inputs: Any) -> Any:
    result = np.frompyfunc(function, len(inputs), 1)(*map(_plain, inputs))
    return result.view(Symbols) if isinstance(result, np.ndarray) else result


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    if isinstance(condition, Symbol):
        return condition.tape.record("where", abs(condition), then, otherwise)
    return then if condition else otherwise


_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "positive": operator.pos,
    "conjugate": operator.pos,
    "absolute": abs,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "less": operator.lt,
    "less_equal": operator.le,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "sign": lambda x: where(x > 0, 1, where(x < 0, -1, x)),
    "maximum": lambda x, y: where(x < y, y, x),
    "minimum": lambda x, y: where(x > y, y, x),
    "clip": lambda x, low, high: where(x < low, low, where(x > high, high, x)),
}


def scalar_function(name: str) -> Callable[..., Any]:
    """NumPy's function of this name, for symbols and plain numbers alike."""
    if name in _ARITHMETIC:
        return _ARITHMETIC[name]
    if name not in C_FUNCTIONS:
        raise InputError(
            f"it calls {name}, which cannot be compiled; write it with other functions"
        )

    def function(*operands: Any) -> Any:
        for operand in operands:
            if isinstance(operand, Symbol):
                return operand.tape.record(C_FUNCTIONS[name], *operands)
        from scipy import special

        return getattr(special if name == "erf" else np, name)(*map(float, operands))

    return function
