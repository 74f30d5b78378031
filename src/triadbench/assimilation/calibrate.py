"""Searching for the noise amplitude b, without a grid."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from triadbench import limits
from triadbench.arguments import choice, finite_array, positive, whole
from triadbench.assimilation.batches import score_runs
from triadbench.errors import DivergenceError, InputError
from triadbench.filters.protocol import Filter, checked_filter
from triadbench.models.model import Model
from triadbench.models.triad import MODES, PAPER_INITIAL_SPREAD, Triad
from triadbench.observations.observed import Observed, first_ensemble
from triadbench.progress import progress_bar
from triadbench.simulation.health import warn_of_trouble
from triadbench.stepping.schemes import DRIFT_BOUND, PAPER_DT
from triadbench.storage.datasets import described
from triadbench.streams import generator

POPULATION = 16


def calibrate(
    model: str,
    observations: xr.Dataset,
    method: Filter,
    *,
    objective: str = "crps",
    bounds: ArrayLike = (0.001, 0.5),
    generations: int = 12,
    triad: Triad | None = None,
    seed: int = 0,
    initial: ArrayLike | None = None,
    initial_spread: float = PAPER_INITIAL_SPREAD,
    dt: float = PAPER_DT,
    scheme: str = "ssprk3",
    threads: int | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """The real, positive b with which the filter does best on the model "EST", "HST" or "LU".

    `objective` is "crps" (the fair one; against the observations if there is no truth) or
    "likelihood" (the marginal likelihood, from the observations alone). `bounds` is (low, high),
    or one such pair for each mode. SciPy's differential evolution searches log b with 16 filter
    runs a generation, all on the same random numbers.

    Returns `noise` (mode) and every trial. `objective`, to be minimised, comes from a new run at
    the best b: the winning trial's own value is flattered by having been picked.
    """
    name = choice("model", model, ("EST", "HST", "LU"))
    objective = choice("objective", objective, ("crps", "likelihood"))
    method, observed = checked_filter(method), Observed.of(observations)
    low, high = np.log(_checked_bounds(bounds)).T
    whole("generations", generations)
    limits.check_filter_run(method.members, len(observed.times))
    steps = method.members * observed.steps(positive("dt", dt))
    trials: list[tuple[np.ndarray, np.ndarray]] = []
    drifts: list[float] = []

    with progress_bar("calibrate", steps * (POPULATION * (generations + 1) + 1), progress) as count:

        def evaluate(noises: np.ndarray, seed: int) -> np.ndarray:
            summary = score_runs(
                [Model(name, triad, noise) for noise in noises],
                [method] * len(noises),
                observed,
                first_ensemble(initial, initial_spread, method.members, seed),
                seed=seed,
                dt=dt,
                scheme=scheme,
                threads=threads,
                progress=count,
            )
            drifts.append(float(summary["invariant_drift"][0]))
            return summary["fair_crps"] if objective == "crps" else -summary["log_likelihood"]

        def cost(log_noises: np.ndarray) -> np.ndarray:
            noises = np.exp(log_noises.T)
            trials.append((noises, evaluate(noises, seed)))
            return np.nan_to_num(trials[-1][1], nan=1e100, posinf=1e100)

        rng = generator(seed, "optimiser")
        best = differential_evolution(
            cost,
            list(zip(low, high, strict=True)),
            init=low + (high - low) * qmc.Sobol(3, seed=rng).random(POPULATION),
            maxiter=generations,
            tol=0,
            seed=rng,
            polish=False,  # resampling makes the objective jump, so it has no gradient
            vectorized=True,
            updating="deferred",
        )
        if best.fun >= 1e100:
            raise DivergenceError("the filter diverged at every b tried; lower bounds or dt")
        value = evaluate(np.exp(best.x)[None], int(rng.integers(2**63)))[0]
    warn_of_trouble({"invariant_drift": drifts[-1]}, scheme, DRIFT_BOUND)
    tried, values = (np.concatenate(parts) for parts in zip(*trials, strict=True))
    variables = {
        "noise": ("mode", np.exp(best.x)),
        "objective": ((), value),
        "trial_noise": (("trial", "mode"), tried),
        "trial_objective": ("trial", values),
    }
    return described(
        xr.Dataset(variables, {"mode": list(MODES)}),
        f"Calibration of the {name} triad",
        model=name,
        method=type(method).__name__,
        members=method.members,
        minimised="fair_crps" + observed.score_suffix if objective == "crps" else "-log_likelihood",
        diverged_trials=int(np.isnan(values).sum()),
        invariant_drift=drifts[-1],
        dt=dt,
        scheme=scheme,
        seed=seed,
    )


def _checked_bounds(bounds: ArrayLike) -> np.ndarray:
    pairs = finite_array("bounds", bounds)
    if pairs.shape not in ((2,), (3, 2)) or (pairs <= 0).any() or (np.diff(pairs) <= 0).any():
        raise InputError(
            f"bounds must be (low, high) with 0 < low < high, or three, not {bounds!r}"
        )
    return np.broadcast_to(pairs, (3, 2))
