"""One closure on one stage: tuned on some truths, and given its three scores on others."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from triadbench.assimilation.batches import score_runs
from triadbench.assimilation.climatology import climatology_scores
from triadbench.assimilation.contest import Candidate, Scores, Tuning, descend
from triadbench.closures.climate import free_run
from triadbench.closures.closure import Closure
from triadbench.closures.forecasts import Forecasts
from triadbench.closures.stage import Stage
from triadbench.stepping.times import regular_times

_CLIMATE_MEMBERS = 200


class Outcome(NamedTuple):
    filtering: Scores  # each by scoring run
    details: xr.Dataset  # `lead_crps`, `forecast_crps` and the free run


def middle_of(closure: Closure) -> dict[str, Any]:
    return {name: axis[len(axis) // 2] for name, axis in closure.axes().items()}


def candidate_of(stage: Stage, closure: Closure, values: Mapping[str, Any]) -> Candidate:
    model, inflation = stage.reduction.fitted(closure.at(values), stage.training)
    return Candidate(model, stage.design.method, values, inflation)


def tuned(stage: Stage, closure: Closure, start: Mapping[str, Any] | None = None) -> Tuning:
    """By the fair CRPS under the filter, on the tuning runs."""
    return descend(
        closure.axes(),
        start or middle_of(closure),
        lambda values: candidate_of(stage, closure, values),
        lambda candidate: filtered(stage, candidate, "tuning"),
    )


def filtered(
    stage: Stage, candidate: Candidate, purpose: str = "scoring", watch: Any = None
) -> Scores:
    problems = stage.problems(purpose, candidate.model)
    setup = replace(stage.design.setup, forecast_inflation=candidate.forecast_inflation)
    scores = score_runs([candidate.model], candidate.method, problems, setup, stage.burn_in, watch)
    return {name: values[:, 0] for name, values in scores.items()}


def scored(stage: Stage, candidate: Candidate) -> Outcome:
    forecasts = Forecasts(stage, candidate)
    filtering = filtered(stage, candidate, watch=forecasts.watch)
    skills = {"lead_crps": forecasts.from_analyses(), "forecast_crps": forecasts.from_the_truth()}
    return Outcome(filtering, _with_skills(stage, free_run(stage, candidate.model), skills))


def climatology(stage: Stage) -> Scores:
    """The scores of forecasting, at every time, the values that the learning runs took."""
    learning, scoring = (stage.problems(x, stage.reduction.coarse) for x in ("learning", "scoring"))
    return climatology_scores(learning, scoring, stage.burn_in, _CLIMATE_MEMBERS)[0]


def scored_climatology(stage: Stage) -> Outcome:
    """Its free run is the fine model's."""
    scores = climatology(stage)
    flat = np.repeat(scores["fair_crps"][:, None], stage.design.leads, axis=1)
    skills = {"lead_crps": flat, "forecast_crps": flat}
    return Outcome(scores, _with_skills(stage, free_run(stage, stage.reduction.fine), skills))


def _with_skills(stage: Stage, climate: xr.Dataset, skills: dict[str, np.ndarray]) -> xr.Dataset:
    leads = regular_times("every", stage.design.every, stage.design.leads)[1:]
    variables = {name: (("repetition", "lead"), values) for name, values in skills.items()}
    return climate.assign(variables).assign_coords(lead=leads)
