"""The baseline that ignores the observations."""

from dataclasses import dataclass

import numpy as np

from triadbench.filters.protocol import Analysis, Forecast, Observation, checked_members


@dataclass
class FreeRun:
    """No analysis at all. A filter that scores worse than this does harm."""

    members: int

    def __post_init__(self) -> None:
        checked_members(self.members)

    def analyse(
        self, forecast: Forecast, observation: Observation, rng: np.random.Generator
    ) -> Analysis:
        return Analysis(forecast.states, forecast.log_weights)
