"""What a run needs to know of any model, be it a `Model` or a user's `Equations`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from triadbench import limits
from triadbench.arguments import finite_array, whole
from triadbench.errors import InputError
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
        """A read-only array (member, label). A DataArray is read by its labels."""
        given = self.default_initial() if initial is None else self._in_our_order(initial)
        states, size = finite_array("initial", given, self.dtype), len(self.labels)
        if members is None:
            members = len(states) if states.ndim == 2 else 1
        whole("members", members, most=limits.MEMBERS_IN_MEMORY)
        if states.shape not in ((size,), (members, size)):
            raise InputError(
                f"initial must be {size} numbers, one for each stepped {self.dimension}, or {size} "
                f"for each of the {members} members; its shape is {states.shape}"
            )
        return np.broadcast_to(states, (members, size))

    def _in_our_order(self, initial: Any) -> Any:
        if self.dimension not in getattr(initial, "indexes", ()):
            return initial
        if absent := [name for name in self.labels if name not in initial.indexes[self.dimension]]:
            raise InputError(f"initial lacks the {self.dimension} {absent[0]}")
        return initial.sel({self.dimension: list(self.labels)}).transpose(..., self.dimension)


def checked_model(model: object) -> Dynamics:
    if not isinstance(model, Dynamics):
        raise InputError(
            f"model must be a Model, such as Model('DET'), or Equations, not {model!r}"
        )
    return model
