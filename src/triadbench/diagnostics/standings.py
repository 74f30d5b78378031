"""Entries that were scored on the same repetitions: their order, and their paired intervals."""

from collections.abc import Mapping

import numpy as np

from triadbench.diagnostics.intervals import Interval, mean_interval, positive_interval

ERRORS = ("fair_crps", "crps", "rmse", "rmse_of_mean")
MISSING = Interval(np.nan, np.nan, np.nan)


class Standings:
    """Scores have the shape (entry, repetition).

    A crash must never pay. So a diverged run counts with the worst error that any entry finished
    that repetition with, and an entry with more divergences comes after one with fewer.
    """

    def __init__(
        self, scores: Mapping[str, np.ndarray], at_least: np.ndarray | None = None
    ) -> None:
        """A diverged run's fair CRPS is also no better than `at_least`, for each repetition."""
        self._scores, self._diverged = scores, scores["diverged"].astype(bool)
        self.errors = {}
        for name in ERRORS:
            finished = np.where(self._diverged, np.nan, scores[name])
            self.errors[name] = np.where(self._diverged, np.fmax.reduce(finished), finished)
        self.fair_crps = self.errors["fair_crps"]
        if at_least is not None:
            np.copyto(self.fair_crps, np.fmax(self.fair_crps, at_least), where=self._diverged)
        self.order = np.lexsort([self.fair_crps.mean(axis=1), self._diverged.sum(axis=1)])

    def best_of(self, rivals: np.ndarray) -> int:
        return int(self.order[rivals[self.order]][0])

    def behind(self, entry: int, other: int) -> Interval:
        return mean_interval(self.fair_crps[entry] - self.fair_crps[other])

    def errors_of(self, entry: int) -> dict[str, Interval]:
        return {name: positive_interval(values[entry]) for name, values in self.errors.items()}

    def calibration_of(self, entry: int) -> dict[str, Interval]:
        """Over the runs that finished, since the others have no spread or ranks."""
        finished = ~self._diverged[entry]
        # The unevenness has sampling's share taken out, so it can be negative.
        kinds = {"spread_to_error": positive_interval, "rank_unevenness": mean_interval}
        return {
            name: interval(self._scores[name][entry, finished]) if finished.any() else MISSING
            for name, interval in kinds.items()
        }
