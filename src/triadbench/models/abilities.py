"""What some models can do and others cannot. Ask with `isinstance`."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from triadbench.models.dynamics import Dynamics


@runtime_checkable
class Spectral(Protocol):
    def wavenumbers(self) -> np.ndarray:
        """|k| for each label."""


@runtime_checkable
class Truncatable(Protocol):
    def truncated(self, labels: Sequence[str]) -> Dynamics:
        """The same model on these labels, with all the others held at zero."""


@runtime_checkable
class HasCoarseModel(Protocol):
    def usually_resolved(self) -> Sequence[str]:
        """The labels of its natural coarse model."""


class NoiseTerm(NamedTuple):
    """`fields` is (motion, mode of the network), or else a size for each mode.

    Sizes give the real and the imaginary part of each mode that has one a motion of their own.
    """

    name: str  # "ADDITIVE", or a kind of transport
    fields: np.ndarray
    memory: np.ndarray | None  # for each motion

    @property
    def motions(self) -> int:
        return len(self.fields) if self.fields.ndim == 2 else 2 * int(np.count_nonzero(self.fields))


@runtime_checkable
class CarriesFields(Protocol):
    """A flow that noise fields can transport, and that steps such terms itself."""

    @property
    def field_labels(self) -> tuple[str, ...]:
        """Where a field may lie: on the stepped modes, and on others."""

    def with_terms(self, viscosity: np.ndarray, noises: Sequence[NoiseTerm]) -> Dynamics:
        """With more viscosity on each stepped mode, and with these noises beside its own."""

    def couplings(self) -> int:
        """How many couplings between waves a stage of a step computes: most of its cost."""
