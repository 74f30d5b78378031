"""Memory and run time of a job, from the size of its experiment. Both err on the high side."""

import math
from dataclasses import dataclass

from triadbench.models.dynamics import Dynamics

BASE_MB = 700  # Python with Numba while it compiles, and the Snakemake processes around it
_STEP_SECONDS = {"ssprk3": 3e-8, "rk4": 4e-8, "midpoint": 2e-7}  # several times a laptop's


@dataclass(frozen=True)
class Cost:
    seconds: float = 0
    values: float = 0  # float64 numbers held at once

    @property
    def likely_seconds(self) -> float:
        """Without the margin, which is for a cluster's slowest node."""
        return self.seconds / 8

    @property
    def is_short(self) -> bool:
        return self.seconds < 30

    def mem_mb(self, attempt: int = 1) -> int:
        """Doubles with each attempt."""
        return math.ceil(BASE_MB + 8e-6 * self.values) << (attempt - 1)

    def minutes(self, attempt: int = 1) -> int:
        return math.ceil(3 + self.seconds / 60) << (attempt - 1)


def stepping_seconds(model: Dynamics, scheme: str, members: float, steps: float) -> float:
    return (
        max(members, model.stepper_class.least_members)
        * steps
        * model.step_cost
        * _STEP_SECONDS[scheme]
    )
