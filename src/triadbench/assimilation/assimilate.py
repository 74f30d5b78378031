"""One run of a filter."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from triadbench import limits
from triadbench.arguments import choice, flag, multiple, positive, whole
from triadbench.assimilation import resuming
from triadbench.assimilation.cycle import Problem, Setup, run_cycles
from triadbench.assimilation.result import result_dataset, smoothed_variables
from triadbench.assimilation.smoothing import Smoother
from triadbench.assimilation.start import Checkpoint, first_ensemble
from triadbench.assimilation.verification import forecast_drifts, warn_of_outliers
from triadbench.errors import DivergenceError, NumericalWarning
from triadbench.filters.protocol import Filter, checked_filter
from triadbench.filters.records import changes, filter_parameters
from triadbench.models.dynamics import Dynamics, checked_model
from triadbench.models.triad import DEFAULT_SPREAD
from triadbench.observations.observed import Observed
from triadbench.progress import progress_bar
from triadbench.simulation.health import warn_of_trouble
from triadbench.simulation.simulate import record_initial
from triadbench.stepping.schemes import DEFAULT_DT, DRIFT_BOUND, SCHEMES
from triadbench.stepping.times import regular_times
from triadbench.storage.datasets import described, parameters_of


def assimilate(
    model: Dynamics,
    observations: xr.Dataset,
    method: Filter,
    *,
    seed: int | None = None,
    initial: ArrayLike | None = None,
    initial_spread: ArrayLike = DEFAULT_SPREAD,
    dt: float | None = None,
    scheme: str | None = None,
    save_every: float | None = None,
    on_divergence: str = "raise",
    threads: int | None = None,
    drift_bound: float = DRIFT_BOUND,
    progress: bool | None = None,
    resume: xr.Dataset | None = None,
    save_states: bool | None = None,
    forecast_inflation: float | None = None,
    of: Callable[[np.ndarray], Any] | None = None,
    lag: int | None = None,
) -> xr.Dataset:
    """Run the filter `method` from time 0 through the observations.

    `seed` defaults to 0, `dt` to 0.0005 and `scheme` to "ssprk3". The first ensemble is `initial`
    itself, if that has a state for each member. Otherwise it is that one state (default: as for
    `simulate`) plus Gaussian errors of `initial_spread`, which on a triad go to the real parts.
    `forecast_inflation` stretches each forecast about its mean, before it is scored and analysed.
    `of` gives the observed function again, for observations that came through a file.

    Returns `forecast` and `analysis` (member, observation_time, ...) of the kind of quantity that
    was observed, their weights, `ess`, `log_likelihood` and the forecast's scores. With no truth,
    the scores' names end in `_against_observations`. `save_every` also saves `modal_energy` or
    `state` between the observations, and `save_states` the states at them. `lag` adds `smoothed`
    and its weights: the analysis of each time, given the next `lag` observations too.

    `resume` is an earlier result. The run goes on from its end, with its seed and its other
    settings, through the observations that are later. The result is that of one unbroken run.

    A filter that diverges raises `DivergenceError`; with `on_divergence="warn"` it warns, and the
    rest of the result is NaN. An observation that no member comes near warns, and is marked in
    `outlier`.
    """
    model, fresh = checked_model(model), checked_filter(method)
    observed, drift_bound = (
        Observed.of(observations, model, of),
        positive("drift_bound", drift_bound),
    )
    on_divergence = choice("on_divergence", on_divergence, ("raise", "warn"))
    labels = observed.layout.coords | observed.layout.other_coords
    labels[model.dimension] = list(model.labels)
    resume = None if resume is None else resuming.checked_result(resume, labels)
    before = {} if resume is None else parameters_of(resume)

    def setting(name: str, given: Any, default: Any) -> Any:
        return before.get(name, default) if given is None else given

    seed = whole("seed", int(before.get("seed", 0)) if seed is None else seed, least=0)
    dt = positive("dt", setting("dt", dt, DEFAULT_DT))
    scheme = choice("scheme", setting("scheme", scheme, "ssprk3"), SCHEMES)
    inflation = positive("forecast_inflation", setting("forecast_inflation", forecast_inflation, 1))
    save_every = setting("save_every", save_every, None)
    lag = None if (lag := setting("lag", lag, None)) is None else whole("lag", lag, least=0)
    saved_before = bool(before.get("save_states"))
    save_states = saved_before if save_states is None else flag("save_states", save_states)
    parameters = model.parameters() | filter_parameters(fresh)
    parameters |= {"dt": dt, "scheme": scheme, "seed": seed, "forecast_inflation": inflation}
    parameters |= {"save_every": save_every, "save_states": int(save_states), "lag": lag}
    path_times = _path_times(save_every, dt, observed.times[-1])
    limits.check_filter_run(fresh.members, model.real_size, len(observed.times), len(path_times))
    start: np.ndarray | Checkpoint
    if resume is None:
        start, earlier = first_ensemble(model, initial, initial_spread, fresh.members, seed), 0
    else:
        resuming.check_same_run(resume, parameters, model)
        start, method, observed = resuming.where_it_stopped(resume, model, fresh, observed)
        path_times, earlier = path_times[path_times > start.time * (1 + 1e-12)], start.cycles
        if not len(observed.times):
            return resume
    window = [] if resume is None else resuming.smoothing_window(resume, model)
    smoother = None if lag is None else Smoother(lag, observed.operator, window)
    steps = fresh.members * observed.steps(dt, getattr(start, "time", 0))
    with progress_bar("assimilate", steps, progress) as count:
        setup, problem = (
            Setup(dt, scheme, inflation, threads, count),
            Problem(observed, start, seed),
        )
        runs = run_cycles([model], method, [problem], setup, path_times, smoother)
    result = result_dataset(runs, model, observed, seed, earlier, save_states)
    warn_of_outliers(result["outlier"].values.reshape(observed.values.shape), observed)
    if runs.failures:
        if on_divergence == "raise":
            raise DivergenceError(runs.failures[0])
        warnings.warn(runs.failures[0], NumericalWarning, stacklevel=2)
    if save_every is not None:
        path = runs.path[0].reshape(fresh.members, len(path_times), len(model.labels))
        result[model.summary_name] = (("member", "time", model.dimension), path)
        result.coords["time"] = path_times
    drifts = {name: float(x[0]) for name, x in forecast_drifts(runs, model, slice(1)).items()}
    lost = int(result["lost_members"].values.sum())
    warn_of_trouble({**drifts, "diverged_members": lost}, scheme, drift_bound)
    result.update(runs.end.variables())
    if resume is None:
        parameters |= record_initial(result, model, initial, fresh.members, initial_spread)
    else:
        result, parameters = resuming.joined(resume, result), before
        drifts = {name: max(value, before[name]) for name, value in drifts.items()}
    if smoother:
        cycles = len(window) + len(observed.times)
        latest = smoothed_variables(smoother, observed.layout, cycles, fresh.members)
        result.update(resuming.with_smoothed(resume, latest, smoother, len(window)))
    outcome = {
        "drift_bound": drift_bound,
        "outliers": int(result["outlier"].values.sum()),
        "checkpoint": runs.end.record() | {"filter": changes(fresh, runs.method)},
    }
    title = f"{type(fresh).__name__} on the {model.title}"
    return described(result, title, **parameters | drifts | outcome)


def _path_times(save_every: float | None, dt: float, last: float) -> np.ndarray:
    if save_every is None:
        return np.empty(0)
    multiple("save_every", save_every, "dt", dt)
    times = regular_times("save_every", float(save_every), int(last / save_every * (1 + 1e-12)))
    return np.minimum(times, last)
