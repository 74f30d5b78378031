"""One closure against one truth: tuned, scored, run ahead, and left to run free."""

import json
import warnings
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from triadbench.assimilation.batches import stacks
from triadbench.assimilation.climatology import climatology_scores
from triadbench.assimilation.contest import Candidate, Scores, Tuning, descend, score_candidates
from triadbench.assimilation.cycle import Problem, Setup
from triadbench.assimilation.verification import summarise
from triadbench.errors import NumericalWarning
from triadbench.filters.methods import locate, make_filter
from triadbench.filters.protocol import to_real
from triadbench.models.model import Model
from triadbench.models.network import Network
from triadbench.models.network_system import coupling_count
from triadbench.observations.observed import Observed
from triadbench.observations.operators import Layout, Operator
from triadbench.streams import generator
from triadbench.studies.closures.forecasts import free_run, skill_by_lead
from triadbench.studies.closures.recipes import CLIMATOLOGY, Closure
from triadbench.studies.closures.summary import BASE, HALF_DT
from triadbench.studies.closures.truths import ClosureTruth, Variant, states_of
from triadbench.studies.cost import Cost, stepping_seconds
from triadbench.studies.settings import Study

_ERRORS = ("fair_crps", "crps", "rmse", "rmse_of_mean")
_OTHERS = ("spread_to_error", "rank_unevenness", "diverged", "member_steps")
RANK_BINS = 10
MEANINGS = {
    "variant": "the experiment itself, or one setting changed",
    "lead": "time since the last analysis",
    "tuned": "the tuned settings, as JSON",
    "lead_crps": "fair CRPS of a forecast, over sigma",
    "rank_share": "share of the truth's ranks in each tenth of the ensemble",
    "free_spectrum": "modal energy in the second half of a free run",
    "free_energy": "energy of the resolved modes in a free run",
    "free_helicity": "helicity of the resolved modes in a free run",
    "couplings": "couplings between waves that one stage of a step computes",
}


class Trial(Study):
    truth: ClosureTruth
    closure: Closure
    method: str
    options: dict[str, Any]
    members: int

    def cost(self) -> Cost:
        truth, variants = self.truth, len(self.truth.variants()) if self.closure.varied else 2
        runs = variants * (truth.runs[2] + 10 * len(self.closure.tune) * truth.runs[1])
        steps = truth.cycles * truth.every / truth.dt
        seconds = runs * stepping_seconds(truth.model(), truth.scheme, self.members, steps) / 3
        return Cost(seconds, truth.cost().values + 4e7)

    def own_modules(self) -> list[str]:
        own = [self.closure.model.partition(":")[0]] if ":" in self.closure.model else []
        return [locate(self.method)[0], *own]

    def run(self, fine_runs: xr.Dataset) -> xr.Dataset:
        """Scores are over sigma. They are NaN in the variants that this closure is left out of."""
        variants, found = self.truth.variants(), {}
        stage = _Stage(self, fine_runs, variants[0])
        start = {name: axis[len(axis) // 2] for name, axis in self.closure.tune.items()}
        with warnings.catch_warnings(action="ignore", category=NumericalWarning):
            tuning = stage.tuned(start)
            scores, details = stage.in_detail(tuning.winner)
            found[BASE] = tuning, scores
            for variant in variants[1:] if self.closure.varied else variants[1:2]:
                other = _Stage(self, fine_runs, variant)
                again = (
                    tuning if variant.name == HALF_DT else other.tuned(dict(tuning.winner.tuned))
                )
                found[variant.name] = again, other.scores(again.winner)
        return self._dataset([variant.name for variant in variants], found, details, stage.sigma)

    def _dataset(
        self,
        variants: list[str],
        found: dict[str, tuple[Tuning, Scores]],
        details: xr.Dataset,
        sigma: float,
    ) -> xr.Dataset:
        dataset = details.assign_coords(variant=variants)
        for name in (*_ERRORS, *_OTHERS):
            values = np.full((len(variants), self.truth.runs[2]), np.nan)
            for variant, (_, scores) in found.items():
                values[variants.index(variant)] = scores[name] / (sigma if name in _ERRORS else 1)
            dataset[name] = (("variant", "repetition"), values)
        tunings = [found[name][0] if name in found else None for name in variants]
        dataset["tuned"] = (
            "variant",
            [json.dumps(one.winner.tuned) if one else "" for one in tunings],
        )
        dataset["at_edge"] = ("variant", [" ".join(one.at_edge) if one else "" for one in tunings])
        dataset["tuning_divergences"] = (
            "variant",
            [one.divergences if one else 0 for one in tunings],
        )
        for name, meaning in MEANINGS.items():
            dataset[name].attrs["long_name"] = meaning
        about = {
            "name": self.name,
            "kind": self.closure.model,
            "label": self.closure.title or self.name,
        }
        return self.labelled(
            dataset, f"The closure {self.name} against the truth {self.truth.name}", **about
        )


class _Stage:
    """The problems of one variant. Every closure meets the same observations and first members."""

    def __init__(self, trial: Trial, fine_runs: xr.Dataset, variant: Variant) -> None:
        self.trial, self.variant, truth = trial, variant, trial.truth
        self.fine, self.resolved = truth.model(), truth.modes_up_to(variant.resolved)
        learning, tuning, scoring = np.cumsum(truth.runs)
        self.training = fine_runs.isel(member=slice(learning))
        self.learning, self.tuning, self.scoring = (
            range(learning),
            range(learning, tuning),
            range(tuning, scoring),
        )
        stride = round(variant.every / float(fine_runs["time"][1]))
        self.states, self.sigma = states_of(fine_runs)[:, ::stride], float(fine_runs["sigma"])
        self.method = make_filter(trial.method, trial.members, trial.options)
        self.setup, self.burn_in = (
            Setup(variant.dt, truth.scheme),
            (truth.burn_in + 0.5) * variant.every,
        )
        self.problem = cache(self._problem)

    def _problem(self, run: int, labels: tuple[str, ...]) -> Problem:
        """The members lie around one noisy observation; unresolved modes are climatological."""
        truth, members, count = self.trial.truth, self.trial.members, len(self.resolved)
        std, rng = truth.error * self.sigma, generator(truth.seed_of(run, "errors"))
        true = to_real(self.states[run, : truth.cycles + 1, :count])
        seen = true + std * rng.standard_normal(true.shape)
        start = self.states[
            rng.integers(len(self.learning), size=members), rng.integers(len(true), size=members)
        ]
        start[:, :count] = (seen[0] + std * rng.standard_normal((members, 2 * count))).view(complex)
        modes, layout = (
            [self.fine.labels.index(label) for label in labels],
            Layout.of("state", "mode", self.resolved),
        )
        operator = Operator(layout, [labels.index(label) for label in self.resolved])
        times = self.variant.every * np.arange(1.0, len(true))
        observed = Observed(times, seen[1:], np.full(seen[1:].shape, std), None, true[1:], operator)
        return Problem(observed, start[:, modes], truth.seed_of(run, "filter"))

    def problems(self, runs: range, model: Any) -> list[Problem]:
        return [self.problem(run, model.labels) for run in runs]

    def candidate(self, values: dict[str, Any]) -> Candidate:
        closure = self.trial.closure
        model = closure.build(self.fine, self.resolved, self.training, values)
        return Candidate(
            model, self.method, values, (closure.options | values).get("inflation", 1.0)
        )

    def tuned(self, start: dict[str, Any]) -> Tuning:
        return descend(
            self.trial.closure.tune,
            start,
            self.candidate,
            lambda one: self.scores(one, self.tuning),
        )

    def scores(self, candidate: Candidate, runs: range | None = None) -> Scores:
        problems = self.problems(runs or self.scoring, candidate.model)
        if self.trial.closure.model == CLIMATOLOGY:
            return climatology_scores(
                self.problems(self.learning, self.fine), problems, self.burn_in, 200
            )[0]
        scores = score_candidates([candidate], problems, self.setup, self.burn_in)
        return {name: values[:, 0] for name, values in scores.items()}

    def in_detail(self, winner: Candidate) -> tuple[Scores, xr.Dataset]:
        truth, model, every = self.trial.truth, winner.model, self.variant.every
        assert isinstance(model, Model) and isinstance(model.triad, Network)
        problems, states = self.problems(self.scoring, model), self.states[self.scoring]
        if self.trial.closure.model == CLIMATOLOGY:
            scores, couplings = self.scores(winner), 0
            by_lead = np.repeat(scores["fair_crps"][:, None], truth.leads, axis=1)
        else:
            setup, parts, skills = (
                Setup(self.setup.dt, truth.scheme, winner.forecast_inflation),
                [],
                [],
            )
            for some, _, runs in stacks([model], self.method, problems, setup):
                parts.append(summarise(runs, [model], problems[some], self.burn_in))
                skills.append(
                    skill_by_lead(model, runs, problems[some], states[some], setup, truth)
                )
            scores = {
                name: np.concatenate([part[name][:, 0] for part in parts]) for name in parts[0]
            }
            by_lead, couplings = np.concatenate(skills), coupling_count(model, model.triad)
        free = free_run(model, self.fine, self.resolved, states[:, 0], self.setup, truth)
        details = free.assign(
            lead_crps=(("repetition", "lead"), by_lead / self.sigma),
            rank_share=(
                ("repetition", "rank_bin"),
                _in_tenths(scores["rank_frequency"].mean(axis=1)),
            ),
            couplings=couplings,
        )
        return scores, details.assign_coords(lead=every * np.arange(1, truth.leads + 1))


def _in_tenths(frequency: np.ndarray) -> np.ndarray:
    """Rank histograms in RANK_BINS bins. A rank that straddles two is shared between them."""
    edges = np.linspace(0, 1, frequency.shape[1] + 1)
    cumulated = np.hstack([np.zeros((len(frequency), 1)), frequency.cumsum(axis=1)])
    return np.diff([np.interp(np.linspace(0, 1, RANK_BINS + 1), edges, row) for row in cumulated])
