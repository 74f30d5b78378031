"""Noise that kicks the resolved variables directly."""

import math
from dataclasses import dataclass, field

import numpy as np

from triadbench.arguments import number
from triadbench.closures.closure import Closure, Setting, Terms, check_noise_settings, each_value
from triadbench.closures.training import Training
from triadbench.errors import InputError
from triadbench.models.dynamics import Dynamics


@dataclass(frozen=True)
class Additive(Closure):
    """An independent noise on each resolved variable, of `size` times its own spread.

    It is white, unless it has a `memory`: the time in which its correlation falls to 1/e. With a
    `slope`, the size is that at the largest resolved |k|, and goes as |k|^`slope`.
    """

    size: Setting = 1.0
    memory: Setting = None
    slope: Setting = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        check_noise_settings(self.size, self.memory)
        for value in each_value(self.slope):
            number("slope", value, -math.inf)

    def check(self, coarse: Dynamics, wavenumbers: np.ndarray | None) -> None:
        if wavenumbers is None and any(each_value(self.slope)):
            raise InputError("slope needs each variable's |k|; give Reduction its wavenumbers")

    def fit(self, training: Training) -> Terms:
        k = training.reduction.wavenumbers
        tilt = 1 if k is None else (k / k.max()) ** self.slope
        return Terms(noise=self.size * training.std * tilt, memory=self.memory)
