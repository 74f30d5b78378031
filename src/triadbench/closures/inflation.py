"""The usual remedy for a model's error, which changes the filter and not the model."""

from dataclasses import dataclass

from triadbench.arguments import positive
from triadbench.closures.closure import Closure, Setting, Terms, each_value
from triadbench.closures.training import Training


@dataclass(frozen=True)
class Inflation(Closure):
    """In `compare_closures`, stretches the forecast about its mean before each analysis."""

    inflation: Setting

    def __post_init__(self) -> None:
        for value in each_value(self.inflation):
            positive("inflation", value)

    def fit(self, training: Training) -> Terms:
        return Terms(inflation=self.inflation)
