"""Many filter runs on the same observations and random numbers, reduced to their scores."""

from collections.abc import Sequence

import numpy as np

from triadbench.assimilation.cycle import Setup, run_cycles
from triadbench.assimilation.verification import summarise
from triadbench.filters.protocol import Filter
from triadbench.models.dynamics import Dynamics
from triadbench.observations.observed import Observed

MOST_RUNS = 128
MOST_MEMBER_CYCLES = 800_000  # about 300 MB while they are scored


def score_runs(
    models: Sequence[Dynamics],
    filters: Sequence[Filter],
    observed: Observed,
    start: np.ndarray,
    setup: Setup,
    burn_in: float = 0,
) -> dict[str, np.ndarray]:
    """The summary of each run. Models with as many Brownian motions belong in one call."""
    size = min(MOST_RUNS, max(1, MOST_MEMBER_CYCLES // (len(start) * len(observed.times))))
    if not all(model.steps_in_batches for model in models):
        size = 1
    summaries = []
    for first in range(0, len(models), size):
        batch = slice(first, first + size)
        runs = run_cycles(models[batch], filters[batch], observed, start, setup)
        summaries.append(summarise(runs, models[batch], observed, setup.seed, burn_in))
    return {name: np.concatenate([part[name] for part in summaries]) for name in summaries[0]}
