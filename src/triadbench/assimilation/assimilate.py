"""One run of a filter."""

import warnings

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from triadbench import limits
from triadbench.arguments import choice, multiple, positive
from triadbench.assimilation.cycle import Runs, run_cycles
from triadbench.assimilation.verification import forecast_drifts, forecast_scores
from triadbench.errors import DivergenceError, NumericalWarning
from triadbench.filters.protocol import Filter, checked_filter
from triadbench.filters.weights import effective_sample_size
from triadbench.models.model import Model, checked_model
from triadbench.models.triad import MODES, PAPER_INITIAL_SPREAD, modal_energy
from triadbench.observations.observed import Observed, first_ensemble
from triadbench.progress import progress_bar
from triadbench.simulation.health import warn_of_trouble
from triadbench.simulation.simulate import model_parameters
from triadbench.stepping.schemes import DRIFT_BOUND, PAPER_DT, SCHEMES
from triadbench.stepping.times import regular_times
from triadbench.storage.datasets import described


def assimilate(
    model: Model,
    observations: xr.Dataset,
    method: Filter,
    *,
    seed: int = 0,
    initial: ArrayLike | None = None,
    initial_spread: float = PAPER_INITIAL_SPREAD,
    dt: float = PAPER_DT,
    scheme: str = "ssprk3",
    save_every: float | None = None,
    on_divergence: str = "raise",
    threads: int | None = None,
    drift_bound: float = DRIFT_BOUND,
    progress: bool = False,
) -> xr.Dataset:
    """Run the filter `method` from time 0 through the observations.

    The first ensemble is the triple `initial` (default: the paper's) plus Gaussian errors of
    `initial_spread` on the real parts, or else `initial` itself, if that has a triple a member.
    `save_every` also saves `modal_energy` between the observations.

    Returns `forecast` and `analysis` (member, observation_time, mode), their weights, `ess`,
    `log_likelihood` and the forecast's scores. With no truth, the scores' names end in
    `_against_observations`. A filter that diverges raises `DivergenceError`; with
    `on_divergence="warn"` it warns, and the rest of the result is NaN.
    """
    model, method = checked_model(model), checked_filter(method)
    observed, dt = Observed.of(observations), positive("dt", dt)
    scheme, drift_bound = choice("scheme", scheme, SCHEMES), positive("drift_bound", drift_bound)
    on_divergence = choice("on_divergence", on_divergence, ("raise", "warn"))
    path_times = np.empty(0)
    if save_every is not None:
        multiple("save_every", save_every, "dt", dt)
        intervals = int(observed.times[-1] / save_every * (1 + 1e-12))
        path_times = regular_times("save_every", float(save_every), intervals)
        path_times[-1] = min(path_times[-1], observed.times[-1])
    limits.check_filter_run(method.members, len(observed.times), len(path_times))
    start = first_ensemble(initial, initial_spread, method.members, seed)
    steps = method.members * observed.steps(dt)
    with progress_bar("assimilate", steps, progress) as count:
        runs = run_cycles(
            [model],
            [method],
            observed,
            start,
            seed=seed,
            dt=dt,
            scheme=scheme,
            path_times=path_times,
            threads=threads,
            progress=count,
        )
    if runs.failures:
        if on_divergence == "raise":
            raise DivergenceError(runs.failures[0])
        warnings.warn(runs.failures[0], NumericalWarning, stacklevel=2)
    result = _dataset(runs, observed, seed)
    if len(path_times):
        result["modal_energy"] = (("member", "time", "mode"), runs.path[0])
        result.coords["time"] = path_times
    drifts = forecast_drifts(runs, 0, model)
    lost = int(result["lost_members"].sum())
    warn_of_trouble({**drifts, "diverged_members": lost}, scheme, drift_bound)
    options = getattr(method, "__dict__", {}).items()
    return described(
        result,
        f"{type(method).__name__} on the {model.name} triad",
        **model_parameters(model),
        method=type(method).__name__,
        options={key: value for key, value in options if type(value) in (int, float, str, bool)},
        dt=dt,
        scheme=scheme,
        seed=seed,
        drift_bound=drift_bound,
        **drifts,
    )


def _dataset(runs: Runs, observed: Observed, seed: int) -> xr.Dataset:
    forecast, weights, analysis = runs.forecast[0], runs.forecast_weight[0], runs.analysis[0]
    scores = forecast_scores(forecast, weights, observed.verifying, seed)
    with np.errstate(over="ignore", invalid="ignore"):
        analysis_energy = modal_energy(analysis)
    alive = ~np.isnan(weights[:, 0])
    unique = [len({member.tobytes() for member in states}) for states in analysis]
    by_time, by_mode = "observation_time", ("observation_time", "mode")
    variables = {
        "forecast": (("member", *by_mode), forecast.transpose(1, 0, 2)),
        "forecast_weight": (("member", by_time), weights.T),
        "analysis": (("member", *by_mode), analysis_energy.transpose(1, 0, 2)),
        "analysis_weight": (("member", by_time), runs.analysis_weight[0].T),
        "ess": (by_time, _ess(forecast, weights, observed)),
        "unique_particles": (by_time, np.where(np.isnan(runs.log_likelihood[0]), 0, unique)),
        "lost_members": (by_time, alive * (~np.isfinite(forecast).all(axis=-1)).sum(axis=-1)),
        "log_likelihood": (by_time, runs.log_likelihood[0]),
        "spread": (by_mode, scores.pop("spread")),
        **{name + observed.score_suffix: (by_mode, values) for name, values in scores.items()},
        "observed_energy": (by_mode, observed.values),
        "member_steps": ((), runs.member_steps[0]),
        "diverged": ((), np.int8(len(runs.failures))),
    }
    if observed.truth is not None:
        variables["true_energy"] = (by_mode, observed.truth)
    coords = {"member": np.arange(len(runs.start)), by_time: observed.times, "mode": list(MODES)}
    return xr.Dataset(variables, coords)


def _ess(forecast: np.ndarray, weights: np.ndarray, observed: Observed) -> np.ndarray:
    """What importance weighting leaves of the forecast, whichever filter then uses it."""
    with np.errstate(all="ignore"):
        misfit = np.nansum(((forecast - observed.values[:, None]) / observed.std) ** 2, axis=-1)
        log_weights = np.log(weights) - 0.5 * misfit
        shifted = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
        return effective_sample_size(shifted / shifted.sum(axis=-1, keepdims=True))
