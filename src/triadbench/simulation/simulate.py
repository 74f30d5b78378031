"""Free runs of a model."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from triadbench import limits
from triadbench.arguments import flag, positive
from triadbench.models.dynamics import Dynamics, checked_model
from triadbench.models.starts import given_spread
from triadbench.progress import progress_bar
from triadbench.simulation.health import health_of, warn_of_trouble
from triadbench.stepping.propagator import Propagator
from triadbench.stepping.schemes import DEFAULT_DT, DRIFT_BOUND
from triadbench.stepping.times import Schedule, saved_times
from triadbench.storage.datasets import described, in_parts
from triadbench.streams import SIMULATION


def simulate(
    model: Dynamics,
    *,
    until: float,
    save_every: float | None = None,
    members: int | None = None,
    initial: ArrayLike | None = None,
    dt: float = DEFAULT_DT,
    scheme: str = "ssprk3",
    seed: int = 0,
    threads: int | None = None,
    drift_bound: float = DRIFT_BOUND,
    progress: bool | None = None,
    save_states: bool = False,
) -> xr.Dataset:
    """Run an ensemble from time 0 to `until`, by the scheme "ssprk3", "rk4" or "midpoint".

    `initial` is one state, or one for each member. A `Model` starts by default from equal real
    amplitudes with an energy of 1, as in the paper. Without `save_every`, only the first and last
    times are saved. A member's path depends on `seed` and on its number alone, not on `members`,
    `save_every` or `threads` (default: every core).

    For a `Model` it returns `modal_energy` (member, time, mode), `energy`, `helicity` and the final
    state; `save_states` adds `state_real` and `state_imag`. For `Equations` it returns `state`
    (member, time, variable). It warns if members diverge, or if a kept invariant drifts past
    `drift_bound`.
    """
    model, drift_bound = checked_model(model), positive("drift_bound", drift_bound)
    times, start = saved_times(until, save_every, dt), model.initial_states(initial, members)
    model.check_origin_of(initial)
    save_states = flag("save_states", save_states) and model.dtype is complex
    numbers = 2 + len(model.labels) + save_states * 4 * (len(model.labels) + model.hidden)
    remedy = "lower members or until, or raise save_every"
    limits.check_saved(numbers * len(start) * len(times), remedy)
    with progress_bar("simulate", len(start) * round(until / dt), progress) as count:
        propagator = Propagator([model], len(start), dt, scheme, threads, count)
        paths = trajectories(propagator, start, times, seed, save_states=save_states)
    run = trajectory_dataset(model, times, paths)
    warn_of_trouble(run.attrs, propagator.scheme, drift_bound)
    first = record_initial(run, model, initial, len(start))
    return described(
        run,
        f"Ensemble of the {model.title}",
        **model.parameters(),
        dt=propagator.dt,
        scheme=propagator.scheme,
        seed=seed,
        drift_bound=drift_bound,
        **run.attrs,
        **first,
    )


def record_initial(
    dataset: xr.Dataset, model: Dynamics, initial: Any, members: int, spread: Any = None
) -> dict[str, Any]:
    """One state is returned, as attributes. One for each member is added to the dataset."""
    states = model.initial_states(initial, None).copy()
    record: dict[str, Any] = {}
    if spread is not None:
        record["initial_spread"] = given_spread(spread, model.dimension, model.labels)
    if model.is_for_each_member(initial, members):
        dataset.update(in_parts("initial_state", ("member", model.dimension), states))
        return record
    return record | {name: x for name, (_, x) in in_parts("initial", (), states[0]).items()}


class Paths(NamedTuple):
    summary: np.ndarray  # (member, time, label)
    final: np.ndarray  # (member, entry)
    states: np.ndarray | None = None  # (member, time, entry)


def trajectories(
    propagator: Propagator,
    start: np.ndarray,
    times: np.ndarray,
    seed: int,
    first_member: int = 0,
    save_states: bool = False,
    purpose: str = SIMULATION,
) -> Paths:
    streams, sizes = propagator.streams([seed], purpose, first_member), propagator.system.sizes
    start = propagator.with_hidden(start, streams)
    saved = np.empty((1, len(start), len(times), sizes.summary + save_states * sizes.state))
    saved[0, :, 0, : sizes.summary] = propagator.model.summary(start)
    schedule = Schedule.through(times, propagator.dt)
    final = propagator.advance(start[None], schedule, streams, saved[:, :, 1:])[0]
    if not save_states:
        return Paths(saved[0], final)
    later = propagator.system.to_states(saved[:, :, 1:, sizes.summary :])[0]
    states = np.concatenate([start[:, None], later], axis=1)
    return Paths(saved[0, ..., : sizes.summary].copy(), final, states)


def trajectory_dataset(
    model: Dynamics, times: np.ndarray, paths: Paths, first_member: int = 0
) -> xr.Dataset:
    """Its attributes are the drifts and the number of diverged members."""
    totals, size = model.totals(paths.summary), len(model.labels)
    along_paths = ("member", "time", model.dimension)
    variables: dict[str, Any] = {
        model.summary_name: (along_paths, paths.summary),
        **{name: (("member", "time"), values) for name, values in totals.items()},
        **in_parts("final_state", ("member", model.dimension), paths.final[:, :size]),
    }
    if paths.states is not None:
        variables |= in_parts("state", along_paths, paths.states[..., :size])
        if model.hidden:
            own = np.ascontiguousarray(paths.states[..., size:]).view(float)
            variables["noise_state"] = (("member", "time", "motion"), own[..., : model.motions])
    members = first_member + np.arange(len(paths.final))
    coords = {"member": members, "time": times, model.dimension: model.label_coordinate()}
    return xr.Dataset(variables, coords, health_of(model, paths.summary, totals))
