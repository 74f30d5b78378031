"""The regularised particle filter."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from triadbench.arguments import number, positive
from triadbench.filters.protocol import (
    Analysis,
    Forecast,
    Observation,
    checked_members,
    to_complex,
    to_real,
)
from triadbench.filters.resampling import systematic
from triadbench.filters.weights import normalise


@dataclass
class RegularisedFilter:
    """SIR that resamples from a Gaussian kernel density, so that copies differ.

    The kernels are drawn towards the mean, as by Liu and West (2001), which keeps the weighted mean
    and covariance. `bandwidth`, from 0 to 1, defaults to Silverman's rule in six dimensions.
    `inflation` multiplies the deviations from the mean.
    """

    members: int
    _: KW_ONLY
    bandwidth: float | None = None
    inflation: float = 1.0

    def __post_init__(self) -> None:
        checked_members(self.members)
        positive("inflation", self.inflation)
        if self.bandwidth is not None:
            number("bandwidth", self.bandwidth, most=1)

    def analyse(
        self, forecast: Forecast, observation: Observation, rng: np.random.Generator
    ) -> Analysis:
        weights, log_likelihood = normalise(
            forecast.log_weights + observation.log_likelihood(forecast.states)
        )
        numbers = np.where(weights[:, None] > 0, to_real(forecast.states), 0)
        mean = weights @ numbers
        deviations = numbers - mean
        variances, axes = np.linalg.eigh((weights * deviations.T) @ deviations)
        root = (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
        h = (2 * self.members) ** -0.1 if self.bandwidth is None else self.bandwidth
        drawn = np.sqrt(1 - h * h) * deviations[systematic(weights, rng)]
        drawn += h * rng.standard_normal(numbers.shape) @ root
        return Analysis(to_complex(mean + self.inflation * drawn), log_likelihood=log_likelihood)
