"""Many runs of one filter, reduced to their scores."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from triadbench.assimilation.cycle import Problem, Runs, Setup, run_cycles
from triadbench.assimilation.verification import summarise
from triadbench.filters.protocol import Filter
from triadbench.models.dynamics import Dynamics

MOST_RUNS = 128
MOST_NUMBERS = 3_000_000  # in a stack's forecasts: about 200 MB while they are scored
_PATH_WEIGHT = 30  # so that a stack's paths stay in the processor's cache


def stacks(
    models: Sequence[Dynamics], method: Filter, problems: Sequence[Problem], setup: Setup
) -> Iterator[tuple[slice, slice, Runs]]:
    """Every model on every problem, as many at a time as fit: (problems, models, their runs)."""
    numbers = method.members * len(problems[0].observed.times) * max(m.real_size for m in models)
    if getattr(method, "reruns_forecasts", False):  # it holds every path of an interval
        steps = np.diff(problems[0].observed.times, prepend=0).max() / setup.dt
        numbers = max(numbers, int(_PATH_WEIGHT * method.members * steps * models[0].motions))
    room = min(MOST_RUNS, max(1, MOST_NUMBERS // numbers))
    together = all(models[0].steps_with(model) for model in models)
    model_count = min(room, len(models)) if together else 1
    alike = all(problems[0].observed.is_like(problem.observed) for problem in problems[1:])
    problem_count = room // model_count if alike else 1
    for some, others in itertools.product(_cut(problems, problem_count), _cut(models, model_count)):
        yield some, others, run_cycles(models[others], method, problems[some], setup)


def score_runs(
    models: Sequence[Dynamics],
    method: Filter,
    problems: Sequence[Problem],
    setup: Setup,
    burn_in: float = 0,
) -> dict[str, np.ndarray]:
    """Each score as (problem, model). Models with as many Brownian motions belong in one call."""
    scores: dict[str, np.ndarray] = {}
    for some, others, runs in stacks(models, method, problems, setup):
        for name, values in summarise(runs, models[others], problems[some], burn_in).items():
            shape = (len(problems), len(models), *values.shape[2:])
            scores.setdefault(name, np.empty(shape, values.dtype))[some, others] = values
    return scores


def _cut(items: Sequence[object], size: int) -> list[slice]:
    return [slice(first, first + size) for first in range(0, len(items), size)]
