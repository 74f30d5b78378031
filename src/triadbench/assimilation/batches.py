"""Many filter runs on the same observations and random numbers, reduced to their scores."""

from collections.abc import Sequence

import numpy as np

from triadbench.assimilation.cycle import run_cycles
from triadbench.assimilation.verification import summarise
from triadbench.filters.protocol import Filter
from triadbench.models.model import Model
from triadbench.observations.observed import Observed
from triadbench.progress import Progress

MOST_RUNS = 128
MOST_MEMBER_CYCLES = 1_000_000  # about 300 MB while they are scored


def score_runs(
    models: Sequence[Model],
    filters: Sequence[Filter],
    observed: Observed,
    start: np.ndarray,
    *,
    seed: int,
    dt: float,
    scheme: str,
    threads: int | None = 1,
    progress: Progress | None = None,
) -> dict[str, np.ndarray]:
    """The summary of each run. Models with as many Brownian motions belong in one call."""
    size = min(MOST_RUNS, max(1, MOST_MEMBER_CYCLES // (len(start) * len(observed.times))))
    summaries = []
    for first in range(0, len(models), size):
        batch = slice(first, first + size)
        runs = run_cycles(
            models[batch],
            filters[batch],
            observed,
            start,
            seed=seed,
            dt=dt,
            scheme=scheme,
            threads=threads,
            progress=progress,
        )
        summaries.append(summarise(runs, models[batch], observed, seed))
    return {name: np.concatenate([part[name] for part in summaries]) for name in summaries[0]}
