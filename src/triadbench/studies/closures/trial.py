"""One job of the closure study: a closure of the config against one truth, in each variant."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from triadbench.assimilation.contest import Scores, Tuning
from triadbench.closures import experiment
from triadbench.closures.scorecard import tuning_variables
from triadbench.errors import NumericalWarning
from triadbench.filters.methods import locate, make_filter
from triadbench.models.abilities import CarriesFields
from triadbench.studies.closures.recipes import CLIMATOLOGY, ClosureEntry
from triadbench.studies.closures.truths import ClosureTruth
from triadbench.studies.cost import Cost, stepping_seconds
from triadbench.studies.settings import Study
from triadbench.tables.closures import BASE, HALF_DT

_SCORES = (
    *("fair_crps", "crps", "rmse", "rmse_of_mean"),
    *("spread_to_error", "rank_unevenness", "diverged", "member_steps"),
)
RANK_BINS = 10


class Trial(Study):
    truth: ClosureTruth
    closure: ClosureEntry
    method: str
    options: dict[str, Any]
    members: int

    def cost(self) -> Cost:
        truth = self.truth
        _, tuning_runs, scoring_runs = truth.runs
        variants = len(truth.variants()) if self.closure.varied else 2
        runs = variants * (scoring_runs + 10 * len(self.closure.tune) * tuning_runs)
        steps = truth.cycles * truth.every / truth.dt
        seconds = runs * stepping_seconds(truth.model(), truth.scheme, self.members, steps) / 3
        return Cost(seconds, truth.cost().values + 4e7)

    def own_modules(self) -> list[str]:
        own = [self.closure.model.partition(":")[0]] if ":" in self.closure.model else []
        return [locate(self.method)[0], *own]

    def run(self, fine_runs: xr.Dataset) -> xr.Dataset:
        """Scores are in units of sigma, and NaN in the variants that leave this closure out."""
        method = make_filter(self.method, self.members, self.options)
        is_climatology = self.closure.model == CLIMATOLOGY
        base, *others = self.truth.variants()
        with warnings.catch_warnings(action="ignore", category=NumericalWarning):
            stage = self.truth.stage(fine_runs, base, method)
            first = experiment.tuned(stage, self.closure.closure(stage.reduction))
            outcome = (
                experiment.scored_climatology(stage)
                if is_climatology
                else experiment.scored(stage, first.winner)
            )
            found = {BASE: (first, outcome.filtering)}
            for variant in others if self.closure.varied else others[:1]:
                stage, tuning = self.truth.stage(fine_runs, variant, method), first
                if variant.name != HALF_DT:
                    closure = self.closure.closure(stage.reduction)
                    tuning = experiment.tuned(stage, closure, first.winner.tuned)
                scores = (
                    experiment.climatology(stage)
                    if is_climatology
                    else experiment.filtered(stage, tuning.winner)
                )
                found[variant.name] = tuning, scores
        stepped = getattr(first.winner.model, "base", first.winner.model)
        couplings = stepped.couplings() if isinstance(stepped, CarriesFields) else 0
        details = outcome.details.assign(
            rank_share=(
                ("repetition", "rank_bin"),
                _in_tenths(outcome.filtering["rank_frequency"]),
            ),
            couplings=0 if is_climatology else couplings,
        )
        return self._dataset(found, details)

    def _dataset(self, found: dict[str, tuple[Tuning, Scores]], details: xr.Dataset) -> xr.Dataset:
        variants = [variant.name for variant in self.truth.variants()]
        dataset = details.assign_coords(variant=variants)
        missing = np.full(details.sizes["repetition"], np.nan)
        for name in _SCORES:
            rows = [found[x][1][name] if x in found else missing for x in variants]
            dataset[name] = (("variant", "repetition"), np.array(rows, float))
        tunings = [found[name][0] if name in found else None for name in variants]
        return self.labelled(
            dataset.assign(tuning_variables("variant", tunings)),
            f"The closure {self.name} against the truth {self.truth.name}",
            name=self.name,
            kind=self.closure.model,
            label=self.closure.title or self.name,
        )


def _in_tenths(frequency: np.ndarray) -> np.ndarray:
    """Rank histograms (run, place, rank) in RANK_BINS bins. A rank that straddles two is shared."""
    by_run = frequency.mean(axis=1)
    edges = np.linspace(0, 1, by_run.shape[1] + 1)
    cumulated = np.hstack([np.zeros((len(by_run), 1)), by_run.cumsum(axis=1)])
    return np.diff([np.interp(np.linspace(0, 1, RANK_BINS + 1), edges, row) for row in cumulated])
