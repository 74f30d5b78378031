"""Leaderboard entries: tuned on one set of repetitions, and scored on another."""

import json
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from triadbench.assimilation.climatology import climatology_scores
from triadbench.assimilation.contest import Candidate, score_candidates, tune
from triadbench.assimilation.cycle import Problem, Setup
from triadbench.filters.methods import BUILT_IN, locate, make_filter
from triadbench.models.dynamics import Dynamics
from triadbench.simulation.health import warn_of_trouble
from triadbench.studies.cost import Cost
from triadbench.studies.models import NoiseModel
from triadbench.studies.on_scenario import OnScenario

_LARGEST_PARTICLE_STATE = 12  # real numbers; beyond that, even thousands of particles collapse
_KEPT = (
    "crps",
    "fair_crps",
    "rmse",
    "rmse_of_mean",
    "spread_to_error",
    "rank_unevenness",
    "diverged",
    "member_steps",
    "invariant_drift",
)


class Round(OnScenario):
    """What all the entries on one scenario share."""

    members: list[int]
    tuning_repetitions: int
    repetitions: int

    def _problems(self, observations: xr.Dataset, model: Dynamics, members: int) -> list[Problem]:
        repetitions = range(self.tuning_repetitions + self.repetitions)
        stream = ("leaderboard", self.stage.name)
        return self.problems(observations, stream, repetitions, model, members)

    def _entry(
        self,
        names: tuple[str, str],
        models: dict[float, Dynamics],
        method: str,
        choices: Sequence[dict[str, Any]],
        members: int,
        observations: xr.Dataset,
    ) -> dict[str, Any]:
        """`names` are those of the method and the model, and `models` are by noise scale."""
        filters = [make_filter(method, members, options) for options in choices]
        candidates = [
            Candidate(model, one, options | {"noise_scale": scale})
            for one, options in zip(filters, choices, strict=True)
            for scale, model in models.items()
        ]
        problems, split = (
            self._problems(observations, candidates[0].model, members),
            self.tuning_repetitions,
        )
        score = partial(score_candidates, setup=Setup(self.dt, self.scheme))
        winner, divergences, at_edge = tune(candidates, problems[:split], score)
        scores = {name: values[:, 0] for name, values in score([winner], problems[split:]).items()}
        health = {
            "invariant_drift": float(scores["invariant_drift"].max()),
            "diverged_runs": int(scores["diverged"].sum()),
        }
        warn_of_trouble(health, self.scheme, self.drift_bound)
        options = dict(winner.tuned)
        return {
            "method": names[0],
            "model": names[1],
            "members": members,
            "noise_scale": options.pop("noise_scale"),
            "options": json.dumps(options),
            "at_edge": " ".join(at_edge),
            "tuning_divergences": divergences,
            **{name: scores[name] for name in _KEPT},
        }

    def _dataset(self, entries: list[dict[str, Any]]) -> xr.Dataset:
        columns = {name: np.array([entry[name] for entry in entries]) for name in entries[0]}
        columns = {"scenario": np.array([self.stage.name] * len(entries))} | columns
        variables = {name: (("entry", "repetition")[: x.ndim], x) for name, x in columns.items()}
        repetitions = self.tuning_repetitions + np.arange(self.repetitions)
        return self.labelled(
            xr.Dataset(variables, {"repetition": repetitions}), "Leaderboard entries"
        )


class Contestant(Round, NoiseModel):
    """One method on one model and scenario."""

    method_name: str
    model_name: str
    method: str
    choices: list[dict[str, Any]]
    noise_scales: list[float]

    def cost(self) -> Cost:
        runs = len(self.choices) * len(self.noise_scales) * self.tuning_repetitions
        return self.cost_of_runs(self.method, runs + self.repetitions, sum(self.members), 128)

    def own_modules(self) -> list[str]:
        return [*super().own_modules(), *self.model_modules(), locate(self.method)[0]]

    def run(self, observations: xr.Dataset) -> xr.Dataset:
        """An entry for each ensemble size."""
        modes, names = self.stage.modes_of_model(), (self.method_name, self.model_name)
        models = {float(model.is_random): model for model in [self.model_on(modes)]}
        if self.is_named_model and self.model != "DET":
            models = {scale: self.model_on(modes, scale) for scale in self.noise_scales}
        return self._dataset(
            [
                self._entry(names, models, self.method, self.choices, n, observations)
                for n in self.members
            ]
        )


class Baselines(Round):
    """Climatology, and a free run and a large filter on the truth's own model."""

    reference_members: int

    def cost(self) -> Cost:
        runs = 2 * self.tuning_repetitions + 2 * self.repetitions
        return self.cost_of_runs("SIR", runs, max(self.reference_members, 1000), 128)

    def own_modules(self) -> list[str]:
        methods = ("FreeRun", "SIR", "RegularisedFilter", "ETKF")
        return [*super().own_modules(), *(BUILT_IN[name] for name in methods)]

    def run(self, observations: xr.Dataset) -> xr.Dataset:
        model, name = self.stage.build(), self.stage.model.rpartition(":")[2].lower()
        own, problems = {float(model.is_random): model}, self._problems(observations, model, 1)
        split = self.tuning_repetitions
        scores, size = climatology_scores(problems[:split], problems[split:])
        climatology = {
            "method": "climatology",
            "model": "none",
            "members": size,
            "noise_scale": 0.0,
        }
        climatology |= {"options": "{}", "at_edge": "", "tuning_divergences": 0}
        large = (*_large_filter(model), self.reference_members)
        entries = [
            climatology | {score: scores[score] for score in _KEPT},
            self._entry(("free_run", name), own, "FreeRun", [{}], max(self.members), observations),
            self._entry(("large_filter", name), own, *large, observations),
        ]
        return self._dataset(entries)


def _large_filter(model: Dynamics) -> tuple[str, list[dict[str, Any]]]:
    """The method that comes nearest to the exact answer, and the options to tune."""
    if model.real_size > _LARGEST_PARTICLE_STATE:
        return "ETKF", [{"inflation": value, "rotate": True} for value in (1, 1.01, 1.03)]
    if model.is_random:
        return "SIR", [{}]
    # Without noise, plain SIR collapses at any size, and a chaotic model needs widening too.
    widening = [{"jitter": 0.7, "ess_threshold": 0.3}] * (not model.invariants)
    return "RegularisedFilter", [{"bandwidth": value} for value in (0.02, 0.05, 0.15)] + widening
