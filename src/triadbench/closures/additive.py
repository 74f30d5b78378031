"""Noise that kicks the resolved variables directly."""

from dataclasses import dataclass

from triadbench.closures.closure import Closure, Setting, Terms, check_noise_settings
from triadbench.closures.training import Training


@dataclass(frozen=True)
class Additive(Closure):
    """An independent noise on each resolved number, of `size` times that number's own spread.

    It is white, unless it has a `memory`: the time in which its correlation falls to 1/e.
    """

    size: Setting = 1.0
    memory: Setting = None

    def __post_init__(self) -> None:
        check_noise_settings(self.size, self.memory)

    def fit(self, training: Training) -> Terms:
        return Terms(noise=self.size * training.std, memory=self.memory)
