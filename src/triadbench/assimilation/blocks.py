"""The ensembles of a few consecutive times, which is all of its past that a cycle holds."""

from dataclasses import dataclass
from typing import Self

import numpy as np

# Real numbers in a block's forecasts. Scoring a few times at once spares most calls of NumPy.
_NUMBERS_OF_A_RUN = 100_000
MOST_NUMBERS = 3_000_000  # about 200 MB while they are scored


@dataclass
class Block:
    """Axes are run, time, member, entry, in that order. Values are NaN after a divergence."""

    rows: slice  # of the observations
    is_observed: np.ndarray
    start: np.ndarray  # (run, member, entry): the last analysis before these times
    forecast: np.ndarray
    uninflated: np.ndarray  # the forecast as the model made it
    forecast_weight: np.ndarray
    analysis: np.ndarray
    analysis_weight: np.ndarray
    log_likelihood: np.ndarray

    @staticmethod
    def spans(times: int, states: np.ndarray) -> list[slice]:
        room = min(_NUMBERS_OF_A_RUN * len(states), MOST_NUMBERS)
        length = max(room // (states.nbytes // 8), 1)
        return [slice(first, min(first + length, times)) for first in range(0, times, length)]

    @classmethod
    def empty(cls, rows: slice, is_observed: np.ndarray, start: np.ndarray, inflated: bool) -> Self:
        """The weights are logarithms until `with_plain_weights`."""
        shape = (len(start), len(is_observed), *start.shape[1:])
        forecast = np.empty(shape, start.dtype)
        return cls(
            rows=rows,
            is_observed=is_observed,
            start=start,
            forecast=forecast,
            uninflated=np.empty_like(forecast) if inflated else forecast,
            forecast_weight=np.empty(shape[:3]),
            analysis=np.empty_like(forecast),
            analysis_weight=np.empty(shape[:3]),
            log_likelihood=np.empty(shape[:2]),
        )

    def pass_through(
        self, place: int, states: np.ndarray, log_weights: np.ndarray, log_likelihood: object
    ) -> None:
        """At a time whose analysis is its forecast."""
        for ensembles in (self.forecast, self.uninflated, self.analysis):
            ensembles[:, place] = states
        self.forecast_weight[:, place] = self.analysis_weight[:, place] = log_weights
        self.log_likelihood[:, place] = log_likelihood

    def end_at(self, place: int) -> None:
        for ensembles in (self.forecast, self.uninflated, self.analysis):
            ensembles.view(float)[:, place:] = np.nan
        for values in (self.forecast_weight, self.analysis_weight, self.log_likelihood):
            values[:, place:] = np.nan

    def with_plain_weights(self) -> Self:
        for weights in (self.forecast_weight, self.analysis_weight):
            np.exp(weights, out=weights)
        return self
