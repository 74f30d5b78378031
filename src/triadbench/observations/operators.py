"""What is observed of a state: its modal energies, the state itself, or a user's function of it."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from triadbench.errors import InputError
from triadbench.models.helical import modal_energy

PARTS = ("real", "imag")
# The noun in the names of a dataset's variables, as in observed_energy and true_state.
NOUNS = {"modal_energy": "energy", "state": "state", "function": "value"}


@dataclass(frozen=True)
class Layout:
    """The labelled axes of the observed quantity. Inside the library they are one flat axis."""

    kind: str
    coords: dict[str, list[Any]]

    @classmethod
    def of(cls, kind: str, dimension: str, labels: Sequence[Any]) -> "Layout":
        in_parts = kind == "state" and dimension == "mode"
        return cls(kind, {dimension: list(labels), **({"part": list(PARTS)} if in_parts else {})})

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.coords)

    @property
    def labels(self) -> list[Any]:
        return self.coords[self.dims[0]]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.coords.values()))

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def observed_name(self) -> str:
        return f"observed_{NOUNS[self.kind]}"

    @property
    def true_name(self) -> str:
        return f"true_{NOUNS[self.kind]}"

    @property
    def other_coords(self) -> dict[str, list[Any]]:
        """For the second axis of a correlation matrix."""
        return {f"other_{name}": labels for name, labels in self.coords.items()}

    def names(self) -> list[str]:
        """Of each place on the flat axis, such as "mode k real"."""
        places = itertools.product(*self.coords.values())
        return [" ".join(map(str, (self.dims[0], *place))) for place in places]

    def places(self, chosen: Sequence[int]) -> np.ndarray:
        """The places on the flat axis of these labels."""
        return np.arange(self.size).reshape(self.shape[0], -1)[list(chosen)].ravel()

    def variable(self, leading: tuple[str, ...], values: np.ndarray) -> tuple[Any, np.ndarray]:
        """For a dataset, from values whose last axis is the flat one."""
        return (*leading, *self.dims), values.reshape(*values.shape[:-1], *self.shape)


@dataclass(frozen=True)
class Operator:
    """Maps states (..., entry) to the flat axis of a layout."""

    layout: Layout
    entries: slice | list[int]  # those that it reads
    function: Callable[[np.ndarray], np.ndarray] | None = None

    def __call__(self, states: np.ndarray) -> np.ndarray:
        used = states[..., self.entries]
        if self.function:
            values = self.function(used.reshape(-1, used.shape[-1]).copy())
            return values.reshape(*used.shape[:-1], -1)
        if self.layout.kind == "modal_energy":
            return modal_energy(used)
        return np.ascontiguousarray(used).view(float)


def on_many_states(function: Any, sample: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """A user's function, as one from states (state, entry) to real numbers (state, component).

    It may be written for such an array, or for one state. Trying it on unlike states near `sample`
    tells which: in the first case, each row of its result depends on that row alone.
    """

    def together(states: np.ndarray) -> np.ndarray:
        values = np.asarray(function(states))
        if values.shape[:1] != states.shape[:1]:
            raise ValueError(f"it gives the shape {values.shape} for {len(states)} states")
        return values.reshape(len(states), -1)

    def one_by_one(states: np.ndarray) -> np.ndarray:
        return np.array([np.ravel(function(state)) for state in states])

    trial = sample * np.linspace(1, 1.1, len(sample) + 2)[:, None]
    complaint: object = "its result for one state depends on the others"
    for form in (together, one_by_one):
        try:
            with np.errstate(all="ignore"):
                values, alone = form(trial.copy()), form(trial[-1:].copy())
            consistent = np.allclose(values[-1:], alone, rtol=1e-9, atol=1e-12, equal_nan=True)
        except Exception as error:  # the user's code can raise anything
            complaint = f"{type(error).__name__}: {error}"
            continue
        if consistent and values.size and values.dtype.kind in "fiub":
            return lambda states: form(states).astype(float)
        if consistent:
            raise InputError("of must return real numbers; give the real and imaginary parts apart")
    raise InputError(f"of must map states (member, entry) to (member, component), but {complaint}")


class CarriedFunction(str):
    """A function's name, as an attribute that a file can hold. In memory it keeps the function."""

    function: Any
