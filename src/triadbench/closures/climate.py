"""A closure's climate: a long run with no observations and no inflation."""

import numpy as np
import xarray as xr

from triadbench.closures.stage import Stage
from triadbench.models.dynamics import Dynamics
from triadbench.simulation.simulate import trajectories
from triadbench.stepping.times import regular_times
from triadbench.streams import FORECAST

_LARGEST_ENERGY = 1e100  # beyond this a run counts as diverged


def free_run(stage: Stage, model: Dynamics) -> xr.Dataset:
    """One member from each scoring truth's own start, for as long as the filter runs."""
    design, setup = stage.design, stage.design.setup
    runs = design.runs.of("scoring")
    stepper = model.stepper(
        len(runs), setup.dt, setup.scheme, threads=setup.threads, may_diverge=True
    )
    streams = stepper.streams([design.seed_of(0, "free")], FORECAST)
    start = stepper.with_hidden(stage.true_starts(model, runs), streams)
    with np.errstate(over="ignore", invalid="ignore"):
        summary = trajectories(stepper, start, _times(stage), streams).summary
        energies = model.energies(summary)[..., stage.resolved_in(model.labels)]
    return _climate(stage, np.where(energies < _LARGEST_ENERGY, energies, np.nan), "free_")


def true_climate(stage: Stage) -> xr.Dataset:
    """The same of the scoring truths."""
    states = stage.states[stage.design.runs.of("scoring"), : stage.design.cycles + 1]
    climate = _climate(stage, np.abs(states) ** 2, "true_free_")
    return climate.rename(true_free_spectrum="true_spectrum")


def _times(stage: Stage) -> np.ndarray:
    return regular_times("every", stage.design.every, stage.design.cycles)


def _climate(stage: Stage, energies: np.ndarray, prefix: str) -> xr.Dataset:
    """From |x|² (run, time, resolved label)."""
    coarse, times = stage.reduction.coarse, _times(stage)
    totals = coarse.totals_of(energies)
    late = energies[:, len(times) // 2 :].mean(axis=1)
    variables = {f"{prefix}spectrum": (("repetition", coarse.dimension), late)}
    variables |= {
        prefix + name: (("repetition", "time"), values) for name, values in totals.items()
    }
    return xr.Dataset(variables, {coarse.dimension: list(coarse.labels), "time": times})
