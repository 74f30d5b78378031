"""Candidates, each a model with a filter, and their scores on the same problems."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from triadbench.assimilation.batches import score_runs
from triadbench.assimilation.cycle import Problem, Setup
from triadbench.filters.protocol import AnyFilter
from triadbench.models.dynamics import Dynamics

Scores = dict[str, np.ndarray]


class Candidate(NamedTuple):
    model: Dynamics
    method: AnyFilter
    tuned: Mapping[str, Any] = {}  # its value of each setting that is tuned
    forecast_inflation: float = 1.0


def grid_of(axes: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def score_candidates(
    candidates: Sequence[Candidate], problems: Sequence[Problem], setup: Setup, burn_in: float = 0
) -> Scores:
    """Each score as (problem, candidate). Neighbours with the same filter object run together."""
    parts = []
    for _, alike in itertools.groupby(candidates, lambda c: (id(c.method), c.forecast_inflation)):
        first, *others = alike
        models = [candidate.model for candidate in (first, *others)]
        own_setup = replace(setup, forecast_inflation=first.forecast_inflation)
        parts.append(score_runs(models, first.method, problems, own_setup, burn_in, by_place=False))
    return {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}
