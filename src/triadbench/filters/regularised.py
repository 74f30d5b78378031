"""The regularised particle filter."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from triadbench.arguments import number, positive
from triadbench.errors import InputError
from triadbench.filters.protocol import (
    Analysis,
    Forecast,
    Observation,
    checked_members,
    from_real,
    to_real,
)
from triadbench.filters.resampling import systematic
from triadbench.filters.weights import are_even_enough, normalise


@dataclass
class RegularisedFilter:
    """SIR that resamples from a Gaussian kernel density, so that copies differ.

    The kernels are drawn towards the mean, as by Liu and West (2001), which keeps the weighted mean
    and covariance. `bandwidth`, from 0 to 1, defaults to Silverman's rule for the state's size.

    `jitter` takes the place of `bandwidth`, and widens the ensemble, which a chaotic model without
    noise needs (Musso, Oudjane and Le Gland 2001). Members stay where they are, and each further
    copy of one is moved by a kernel of `jitter` times Scott's bandwidth.

    `inflation` multiplies the deviations from the mean. With `ess_threshold`, a share of the
    members from 0 to 1, nothing is moved until the ESS falls below that share.
    """

    members: int
    _: KW_ONLY
    bandwidth: float | None = None
    inflation: float = 1.0
    ess_threshold: float | None = None
    jitter: float | None = None

    def __post_init__(self) -> None:
        checked_members(self.members)
        positive("inflation", self.inflation)
        for name in ("bandwidth", "ess_threshold"):
            if getattr(self, name) is not None:
                number(name, getattr(self, name), most=1)
        if self.jitter is not None and positive("jitter", self.jitter) and self.bandwidth is not None:
            raise InputError("give bandwidth or jitter, not both")

    def analyse(
        self, forecast: Forecast, observation: Observation, rng: np.random.Generator
    ) -> Analysis:
        log_weights = forecast.log_weights + observation.log_likelihood(forecast.states)
        weights, log_likelihood = normalise(log_weights)
        if are_even_enough(weights, self.ess_threshold):
            return Analysis(forecast.states, log_weights, log_likelihood)
        usable = weights > 0 if self.jitter is None else np.isfinite(log_weights)
        numbers = np.where(usable[:, None], to_real(forecast.states), 0)
        mean, size = weights @ numbers, numbers.shape[1]
        deviations, parents = numbers - mean, systematic(weights, rng)
        draws = rng.standard_normal(numbers.shape)
        if self.jitter is None:
            silverman = min((4 / (size + 2) / self.members) ** (1 / (size + 4)), 1)
            h = silverman if self.bandwidth is None else self.bandwidth
            drawn = np.sqrt(1 - h * h) * deviations[parents] + h * draws @ _root(deviations, weights)
        else:
            h = self.jitter * self.members ** (-1 / (size + 4))
            is_copy = np.diff(parents, prepend=-1) == 0
            moves = h * draws @ _unshrunk_root(numbers, weights, usable)
            drawn = deviations[parents] + is_copy[:, None] * moves
        states = from_real(mean + self.inflation * drawn, forecast.states.dtype)
        return Analysis(states, log_likelihood=log_likelihood)


def _root(deviations: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The symmetric square root of the weighted covariance."""
    variances, axes = np.linalg.eigh((weights * deviations.T) @ deviations)
    return (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T


def _unshrunk_root(numbers: np.ndarray, weights: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Of the unbiased covariance, which keeps its size as one member takes most of the weight.

    Once it has all the weight, the forecast's own covariance is all that is left to go by.
    """
    if weights.max() > 1 - 1e-10:
        weights = usable / usable.sum()
    distinct_pairs = max(1 - weights @ weights, 1e-10)
    return _root(numbers - weights @ numbers, weights) / np.sqrt(distinct_pairs)
