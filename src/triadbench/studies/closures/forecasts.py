"""A closure without observations: forecasts from the analyses, and a long free run."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from triadbench.assimilation.cycle import Problem, Runs, Setup
from triadbench.assimilation.forecast import Inflation
from triadbench.diagnostics import scores
from triadbench.filters.protocol import to_real
from triadbench.models.model import Model
from triadbench.simulation.simulate import trajectories
from triadbench.stepping.propagator import Propagator
from triadbench.stepping.times import Schedule, regular_times
from triadbench.streams import FORECAST, derive_seed
from triadbench.studies.closures.truths import ClosureTruth

STARTS = 5  # forecasts from each run


def skill_by_lead(
    model: Model,
    runs: Runs,
    problems: Sequence[Problem],
    true_states: np.ndarray,
    setup: Setup,
    truth: ClosureTruth,
) -> np.ndarray:
    """The fair CRPS (run, lead), which is NaN once a member has diverged.

    Any inflation acts after each observation interval, as it does in the filter.
    """
    cycles = np.unique(np.linspace(truth.burn_in, truth.cycles - 1, STARTS).astype(int))
    operator, count = problems[0].observed.operator, len(problems[0].observed.layout.labels)
    states, weights = (
        x[:, cycles].reshape(-1, *x.shape[2:]) for x in (runs.analysis, runs.analysis_weight)
    )
    propagator = Propagator([model], states.shape[1], setup.dt, setup.scheme, repeats=len(states))
    seeds = [derive_seed(problem.seed, "lead", cycle) for problem in problems for cycle in cycles]
    streams, skill = propagator.streams(seeds, FORECAST), np.empty((len(problems), truth.leads))
    with np.errstate(all="ignore"):
        for lead in range(truth.leads):
            states = propagator.advance(
                states, Schedule.through([0, truth.every], setup.dt), streams
            )
            stepped = states[..., : len(model.labels)]
            states = Inflation.of(stepped, np.log(weights), setup.forecast_inflation)(states)
            true = to_real(true_states[:, cycles + lead + 2, :count]).reshape(len(states), -1)
            fair = scores.crps(operator(states).swapaxes(1, 2), weights[:, None], true)[1]
            skill[:, lead] = fair.reshape(len(problems), -1).mean(axis=1)
    return np.where(np.isfinite(skill), skill, np.nan)


def free_run(
    model: Model,
    fine: Model,
    resolved: Sequence[str],
    starts: np.ndarray,
    setup: Setup,
    truth: ClosureTruth,
) -> xr.Dataset:
    """One member from each truth's own start, for as long as the filter runs, with no inflation."""
    times, own = (
        regular_times("every", truth.every, truth.cycles),
        [fine.labels.index(x) for x in model.labels],
    )
    propagator = Propagator([model], len(starts), setup.dt, setup.scheme)
    paths = trajectories(
        propagator, starts[:, own], times, truth.seed_of(0, "free"), purpose=FORECAST
    )
    energies = paths.summary[..., [model.labels.index(label) for label in resolved]]
    energies = np.where(energies < 1e100, energies, np.nan)
    variables = {
        "free_spectrum": (("repetition", "mode"), energies[:, len(times) // 2 :].mean(axis=1)),
        "free_energy": (("repetition", "time"), energies.sum(axis=-1)),
        "free_helicity": (("repetition", "time"), energies @ fine.triad.curl[: len(resolved)]),
    }
    return xr.Dataset(variables, {"mode": list(resolved), "time": times})
