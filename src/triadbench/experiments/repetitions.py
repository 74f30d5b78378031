"""One repetition of a batch of filter runs, set up from an experiment's settings."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from triadbench.assimilation.batches import score_runs
from triadbench.experiments.building import Settings, complex_values
from triadbench.experiments.scenarios import observations_of
from triadbench.filters.protocol import Filter
from triadbench.models.model import Model
from triadbench.observations.observed import Observed, first_ensemble
from triadbench.progress import Progress
from triadbench.streams import derive_seed


def score_repetition(
    settings: Settings,
    stream: tuple[str, ...],
    repetition: int,
    observations: xr.Dataset,
    models: Sequence[Model],
    filters: Sequence[Filter],
    progress: Progress | None = None,
) -> dict[str, np.ndarray]:
    seed = derive_seed(settings["seed"], *stream, repetition)
    initial, spread = complex_values(settings["initial"]), settings["initial_spread"]
    return score_runs(
        models,
        filters,
        Observed.of(observations_of(observations, repetition)),
        first_ensemble(initial, spread, filters[0].members, seed),
        seed=seed,
        dt=settings["dt"],
        scheme=settings["scheme"],
        progress=progress,
    )
