"""What stepping needs to know of a model: real numbers, and plain arithmetic on them.

A formula is written for one member. It is run once, on stand-ins for the numbers, and what it does
to them becomes the compiled loop.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

Numbers = Any  # real numbers that can be read and written by place


class Sizes(NamedTuple):
    state: Any  # real numbers in a state
    stepped: Any  # the first of them, which the scheme steps; the formula itself moves the rest
    motions: Any
    summary: Any


class Machine(Protocol):
    """Memory and loops for a formula. A count is a plain integer, or one of `integers`."""

    sizes: Sizes
    integers: Any  # those of the System
    constants: Any

    def numbers(self, count: Any) -> Numbers:
        """New memory."""

    def each(self, start: Any, stop: Any = None) -> Iterator[Any]:
        """Like `range`."""

    def call(self, name: str, *operands: Any, shared: bool = False) -> Any:
        """A function of C's library. `shared` says that all members have the same operands."""


class Increment(NamedTuple):
    """One step's F(u) = drift × dt + noise × ΔW."""

    add: Callable[[Numbers, Numbers, bool], None]  # (total, u, fresh): total += F(u), or = if fresh
    jacobian: Callable[[Numbers], list[list[Any]]] | None = None


class Formula(Protocol):
    """Hashable. Its repr and the source files of models/ decide the compiled code."""

    def __hash__(self) -> int: ...

    @property
    def fixed_sizes(self) -> Sizes | None:
        """None if the same code serves every size."""

    def prepare(
        self, machine: Machine, parameters: Numbers, stretch: Any
    ) -> Callable[[Numbers, Numbers], Increment]:
        """For steps of stretch × dt: the map from a state and its normals to the increment."""

    def summarise(self, machine: Machine, parameters: Numbers, u: Numbers, out: Numbers) -> None:
        """Write what a run always saves of a state."""


@dataclass(frozen=True, kw_only=True)
class System:
    """One or more models with the same formula, made ready for a time step."""

    formula: Formula  # for steps of any length
    whole_step_formula: Formula  # for steps of exactly dt, where it may be cheaper
    sizes: Sizes
    to_numbers: Callable[[np.ndarray], np.ndarray]  # states (model, ..., entry) as real numbers
    to_states: Callable[[np.ndarray], np.ndarray]
    longest: int = 0  # the largest count that a formula of no fixed size asks memory for
    parameters: np.ndarray = field(default_factory=lambda: np.empty((1, 0)))  # a row a model
    integers: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    constants: np.ndarray = field(default_factory=lambda: np.empty(0))
