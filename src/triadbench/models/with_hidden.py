"""A coarse model that is stepped as part of a larger one, whose further entries it hides."""

from typing import Any

import numpy as np

from triadbench.models.closed import Closed
from triadbench.models.dynamics import Dynamics
from triadbench.stepping.delegating import DelegatingStepper


class WithHidden(Closed):
    """The labels of `whole` start with those of `base`. Its others become the noise's own state.

    `spreads` gives the steady standard deviation of the real numbers of each of those, and
    `memory` the times in which they forget.
    """

    stepper_class = DelegatingStepper

    def __init__(
        self,
        base: Dynamics,
        whole: Dynamics,
        closure: str,
        spreads: np.ndarray,
        memory: np.ndarray,
        is_driven: bool,
    ) -> None:
        super().__init__(base, closure)
        self.whole = whole
        self.motions = whole.motions
        self.hidden_spreads = np.append(spreads.repeat(self.parts), np.ones(whole.memories))
        self.memories = len(self.hidden_spreads)
        self.is_hidden_driven = is_driven
        self._memory = memory

    def _memory_times(self) -> np.ndarray:
        return self._memory

    @property
    def step_cost(self) -> float:
        return self.whole.step_cost

    def parameters(self) -> dict[str, Any]:
        whole = self.whole.parameters()
        digests = {name: whole.get(name) for name in ("noise_digest", "parameter_values")}
        return self.base.parameters() | {
            "model": self.name,
            "invariants": "none",
            "brownian_motions": self.motions,
            "added_terms": " ".join(filter(None, digests.values())),
        }
