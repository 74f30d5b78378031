"""Candidates are tuned on some problems, and the winner is scored on others."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from triadbench.assimilation.batches import score_runs
from triadbench.assimilation.cycle import Problem, Setup
from triadbench.filters.protocol import Filter
from triadbench.models.dynamics import Dynamics

Scores = dict[str, np.ndarray]


class Candidate(NamedTuple):
    model: Dynamics
    method: Filter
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
        parts.append(score_runs(models, first.method, problems, own_setup, burn_in))
        del parts[-1]["outlier"]
    return {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}


class Tuning(NamedTuple):
    winner: Candidate
    divergences: int
    at_edge: list[str]  # the settings whose best value is the least or the largest one tried


def tune(
    candidates: Sequence[Candidate],
    problems: Sequence[Problem],
    score: Callable[[Sequence[Candidate], Sequence[Problem]], Scores],
) -> Tuning:
    """The fewest divergences win, and then the lowest fair CRPS.

    A large field first runs on a third of the problems, and its best third go on to the rest.
    """
    field, divergences = list(candidates), 0
    failed, total = np.zeros(len(field)), np.zeros(len(field))
    heat = len(problems) // 3 if len(field) > 8 else 0
    for some in (problems[:heat], problems[heat:]):
        if some and len(field) > 1:
            scores = score(field, some)
            divergences += int(scores["diverged"].sum())
            failed += scores["diverged"].sum(axis=0)
            total += np.nansum(scores["fair_crps"], axis=0)
            kept = np.sort(np.lexsort([total, failed])[: max(6, len(field) // 3)])
            field, failed, total = [field[i] for i in kept], failed[kept], total[kept]
    winner = field[np.lexsort([total, failed])[0]]
    return Tuning(winner, divergences, _at_edge(winner, candidates))


def _at_edge(winner: Candidate, candidates: Sequence[Candidate]) -> list[str]:
    edges = []
    for name, value in winner.tuned.items():
        tried = {c.tuned[name] for c in candidates if _is_number(c.tuned.get(name))}
        if _is_number(value) and len(tried) > 1 and value in (min(tried), max(tried)):
            edges.append(name)
    return edges


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
