"""A user's own equations."""

import hashlib
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from triadbench.errors import InputError
from triadbench.models.dynamics import Dynamics
from triadbench.models.symbols import Step, Tape, operand_of
from triadbench.models.system import Increment, Machine, Numbers, Sizes, System
from triadbench.models.tracing import trace
from triadbench.own_code import name_of

Operands = tuple[int | float, ...]


class Equations(Dynamics):
    """dx = drift(x) dt + Σ noise(x)[m] ∘ dW_m, for real variables x, in Stratonovich's sense.

    `drift` is a plain Python function. It takes a sequence of the variables, and returns the rate
    of each. `noise` returns one such list for each Brownian motion. `variables` is their names, or
    how many there are.

    The functions are read once, here, and compiled; later changes to a value that they use have no
    effect. They may loop, call other functions, and use arithmetic, NumPy and `math`. They may not
    branch on the state, but `np.where`, `max`, `min` and `abs` work.
    """

    dimension, dtype, summary_name = "variable", float, "state"

    def __init__(
        self,
        drift: Callable[[Any], Any],
        variables: Sequence[str] | int,
        noise: Callable[[Any], Any] | None = None,
    ) -> None:
        self.drift, self.noise = drift, noise
        self.variables = self.labels = _checked_variables(variables)
        self._formula = _traced(drift, noise, len(self.labels))
        if repr(_traced(drift, noise, len(self.labels))) != repr(self._formula):
            raise InputError(
                "drift and noise must give the same result each time; "
                "leave random numbers to the Brownian motions"
            )
        self.name = getattr(drift, "__name__", "equations").strip("<>")
        self.title, self.motions = f"equations {self.name}", len(self._formula.noise)

    @property
    def step_cost(self) -> float:
        return 1 + len(self._formula.steps) / 30

    def system(self, batch: Sequence[Any], dt: float, scheme: str) -> System:
        return System(
            formula=self._formula,
            whole_step_formula=self._formula,
            sizes=self._formula.fixed_sizes,
            to_numbers=np.asarray,
            to_states=np.array,
            constants=np.array([dt]),
        )

    def summary(self, states: np.ndarray) -> np.ndarray:
        return states

    def default_initial(self) -> np.ndarray:
        raise InputError(f"initial is missing: give a start for the {len(self.labels)} variables")

    def parameters(self) -> dict[str, Any]:
        return {
            "model": self.name,
            "invariants": "none",
            "brownian_motions": self.motions,
            "drift_function": name_of(self.drift),
            "noise_function": None if self.noise is None else name_of(self.noise),
            "labels": list(self.labels),
            "equations_digest": self._formula.digest,
        }

    def __repr__(self) -> str:
        sizes = f"{len(self.labels)} variables, {self.motions} Brownian motions"
        return f"<Equations {self.name}: {sizes}>"


_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
}


@dataclass(frozen=True, eq=False, repr=False)
class _Formula:
    steps: tuple[Step, ...]
    drift: Operands
    noise: tuple[Operands, ...]

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(repr((self.steps, self.drift, self.noise)).encode()).hexdigest()[:32]

    def __repr__(self) -> str:
        return f"Equations({self.digest})"

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return repr(self) == repr(other)

    @property
    def fixed_sizes(self) -> Sizes:
        size = len(self.drift)
        return Sizes(state=size, stepped=size, motions=len(self.noise), summary=size)

    def prepare(
        self, machine: Machine, parameters: Numbers, stretch: Any
    ) -> Callable[[Numbers, Numbers], Increment]:
        dt = machine.constants[0] * stretch
        root = machine.call("sqrt", dt)

        def increment(state: Numbers, normals: Numbers) -> Increment:
            weights = [dt, *(root * normals[motion] for motion in range(len(self.noise)))]

            def add(total: Numbers, u: Numbers, fresh: bool) -> None:
                value = self._evaluated(machine, u)
                for place, operands in enumerate(zip(self.drift, *self.noise, strict=True)):
                    terms = map(operator.mul, weights, map(value, operands))
                    total[place] = sum(terms, 0 if fresh else total[place])

            return Increment(add)

        return increment

    def summarise(self, machine: Machine, parameters: Numbers, u: Numbers, out: Numbers) -> None:
        for place in range(len(self.drift)):
            out[place] = u[place]

    def _evaluated(self, machine: Machine, u: Numbers) -> Callable[[int | float], Any]:
        """Replay the steps on u. Returns the map from an operand to its value."""
        results: list[Any] = []

        def value(operand: int | float) -> Any:
            return results[operand] if isinstance(operand, int) else operand

        for kind, operands in self.steps:
            name, values = kind.partition(":")[0], list(map(value, operands))
            if name == "variable":
                results.append(u[int(values[0])])
            elif name in _OPERATORS:
                results.append(_OPERATORS[name](*values))
            else:
                results.append(machine.call(name, *values))
        return value


def _traced(drift: Callable[..., Any], noise: Callable[..., Any] | None, size: int) -> _Formula:
    tape = Tape(size)
    rates = trace("drift", drift, tape)
    if rates.shape != (size,):
        raise InputError(
            f"drift must return a list of {size} rates, one for each variable; "
            f"its result has the shape {rates.shape}"
        )
    fields = np.empty((0, size)) if noise is None else trace("noise", noise, tape)
    if fields.shape[1:] != (size,):
        raise InputError(
            f"noise must return, for each Brownian motion, a list of {size} numbers, as in "
            f"[[...]]; its result has the shape {fields.shape}"
        )
    try:
        rows = [tuple(map(operand_of, row)) for row in (rates, *fields)]
    except InputError as error:
        raise InputError(f"drift or noise cannot be compiled: {error}") from None
    return _Formula(tuple(tape.steps), rows[0], tuple(rows[1:]))


def _checked_variables(variables: Any) -> tuple[str, ...]:
    if isinstance(variables, int | np.integer) and not isinstance(variables, bool):
        variables = [f"x{place}" for place in range(min(int(variables), 100_000))]
    names = tuple(variables) if isinstance(variables, Sequence | np.ndarray) else ()
    if not (names and all(isinstance(name, str) and name for name in names)):
        raise InputError(f"variables must be names, or their number, not {variables!r:.60}")
    if len(set(names)) < len(names):
        raise InputError("variables must differ from each other")
    return tuple(map(str, names))
