"""What a run needs to know of any model, be it a `Model` or a user's `Equations`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from triadbench import limits
from triadbench.arguments import whole
from triadbench.errors import InputError
from triadbench.models.default_names import MARK, check_same_meaning, marks_on
from triadbench.models.starts import given_states, warn_if_memory_is_lost
from triadbench.models.system import System


class Dynamics(ABC):
    """A state has one entry for each label, and then `hidden` entries of the noise's own state."""

    name: str
    title: str
    labels: tuple[str, ...]
    motions: int
    hidden: int = 0
    invariants: tuple[str, ...] = ()
    dimension: str  # of the labels, in a dataset
    dtype: type
    summary_name: str  # of what a run always saves
    default_names_mark: str | None = None  # see default_names.py

    def steps_with(self, other: "Dynamics") -> bool:
        """Whether `system` takes the two at once."""
        return other is self

    @property
    def real_size(self) -> int:
        """How many real numbers a state has."""
        return (len(self.labels) + self.hidden) * (2 if self.dtype is complex else 1)

    @property
    @abstractmethod
    def step_cost(self) -> float:
        """Roughly, in steps of a triad."""

    @abstractmethod
    def system(self, batch: Sequence[Any], dt: float, scheme: str) -> System: ...

    @abstractmethod
    def summary(self, states: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """The model as netCDF attributes."""

    @abstractmethod
    def default_initial(self) -> np.ndarray: ...

    def totals(self, summary: np.ndarray) -> dict[str, np.ndarray]:
        return {}

    def spread(self, rng: np.random.Generator, members: int) -> np.ndarray:
        """Standard Gaussian errors (member, label) for a first ensemble."""
        return rng.standard_normal((members, len(self.labels)))

    def initial_states(self, initial: ArrayLike | None, members: int | None) -> np.ndarray:
        """A read-only array (member, label). Labels are followed, where `initial` has them."""
        given = self.default_initial() if initial is None else initial
        states = given_states(given, self.dimension, self.labels, self.dtype)
        size = len(self.labels)
        if members is None:
            members = len(states) if states.ndim == 2 else 1
        whole("members", members, most=limits.MEMBERS_IN_MEMORY)
        if states.shape not in ((size,), (1, size), (members, size)):
            raise InputError(
                f"initial must be {size} numbers, one for each stepped {self.dimension}, or {size} "
                f"for each of the {members} members; its shape is {states.shape}"
            )
        return np.broadcast_to(states, (members, size))

    def is_for_each_member(self, initial: ArrayLike | None, members: int) -> bool:
        """Whether `initial` is a whole ensemble, and not one state for all the members."""
        if initial is None:
            return False
        return given_states(initial, self.dimension, self.labels, self.dtype).shape[:-1] == (
            members,
        )

    def check_origin_of(self, initial: Any) -> None:
        """Refuse or warn of a start that is taken from another run, if it loses its meaning here."""
        theirs = marks_on(initial, self.dimension).get(MARK)
        check_same_meaning("initial", theirs, self.default_names_mark)
        if self.hidden:
            warn_if_memory_is_lost(initial)

    def label_coordinate(self) -> tuple[str, list[str], dict[str, str]]:
        marks = {MARK: self.default_names_mark} if self.default_names_mark else {}
        return self.dimension, list(self.labels), marks


def checked_model(model: object) -> Dynamics:
    if not isinstance(model, Dynamics):
        raise InputError(
            f"model must be a Model, such as Model('DET'), or Equations, not {model!r}"
        )
    return model
