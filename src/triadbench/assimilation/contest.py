"""Candidates are tuned on some problems, and the winner is scored on others."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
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
    axes = {name: [one.tuned.get(name) for one in candidates] for name in winner.tuned}
    return Tuning(winner, divergences, _at_edge(winner.tuned, axes))


def descend(
    axes: Mapping[str, Sequence[Any]],
    start: Mapping[str, Any],
    make: Callable[[dict[str, Any]], Candidate],
    score: Callable[[Candidate], Scores],
) -> Tuning:
    """Walk a grid too large to try in full, from `start`, until no neighbouring point is better.

    A neighbour differs by one place along one axis, or along two, so the walk can follow a valley.
    """
    tried: dict[tuple[int, ...], tuple[int, float]] = {}

    def values_at(point: tuple[int, ...]) -> dict[str, Any]:
        return {name: axes[name][place] for name, place in zip(axes, point, strict=True)}

    def result(point: tuple[int, ...]) -> tuple[int, float]:
        if point not in tried:
            scores = score(make(values_at(point)))
            tried[point] = int(scores["diverged"].sum()), float(np.nansum(scores["fair_crps"]))
        return tried[point]

    def better_neighbour(point: tuple[int, ...]) -> tuple[int, ...] | None:
        for move in moves:
            other = tuple(place + step for place, step in zip(point, move, strict=True))
            is_inside = all(
                0 <= n < len(axis) for n, axis in zip(other, axes.values(), strict=True)
            )
            if is_inside and result(other) < result(point):
                moves.insert(0, moves.pop(moves.index(move)))  # it may well serve again
                return other
        return None

    every_move = itertools.product((-1, 0, 1), repeat=len(axes))
    moves = sorted((m for m in every_move if np.count_nonzero(m) in (1, 2)), key=np.count_nonzero)
    point = tuple(list(axis).index(start[name]) for name, axis in axes.items())
    while (other := better_neighbour(point)) is not None:
        point = other
    divergences = sum(failed for failed, _ in tried.values())
    return Tuning(make(values_at(point)), divergences, _at_edge(values_at(point), axes))


def _at_edge(best: Mapping[str, Any], axes: Mapping[str, Sequence[Any]]) -> list[str]:
    edges = []
    for name, value in best.items():
        tried = set(filter(_is_number, axes[name]))
        if _is_number(value) and len(tried) > 1 and value in (min(tried), max(tried)):
            edges.append(name)
    return edges


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
