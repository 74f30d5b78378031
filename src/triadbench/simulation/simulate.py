"""Free runs of a model."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from triadbench import limits
from triadbench.arguments import finite_array, multiple, positive, whole
from triadbench.errors import InputError
from triadbench.models.model import Model, checked_model
from triadbench.models.triad import MODES, PAPER_INITIAL, modal_energy
from triadbench.progress import progress_bar
from triadbench.simulation.health import energy_and_helicity, health_of, warn_of_trouble
from triadbench.stepping.propagator import Propagator, Schedule
from triadbench.stepping.schemes import DRIFT_BOUND, PAPER_DT
from triadbench.stepping.times import regular_times
from triadbench.storage.datasets import described


def simulate(
    model: Model,
    *,
    until: float,
    save_every: float | None = None,
    members: int | None = None,
    initial: ArrayLike | None = None,
    dt: float = PAPER_DT,
    scheme: str = "ssprk3",
    seed: int = 0,
    threads: int | None = None,
    drift_bound: float = DRIFT_BOUND,
    progress: bool = False,
) -> xr.Dataset:
    """Run an ensemble from time 0 to `until`.

    `initial` is a complex triple, or one for each member; the default is the paper's. Without
    `save_every`, only the first and last times are saved. A member's path depends on `seed` and
    on its number alone, not on `members`, `save_every` or `threads` (default: every core).

    Returns `modal_energy` (member, time, mode), `energy`, `helicity` and the final state.
    Warns if members diverge, or if a kept invariant drifts past `drift_bound`.
    """
    model, drift_bound = checked_model(model), positive("drift_bound", drift_bound)
    times = saved_times(until, save_every, dt)
    start = initial_states(initial, members)
    limits.check_saved(5 * len(start) * len(times), "lower members or until, or raise save_every")
    with progress_bar("simulate", len(start) * round(until / dt), progress) as count:
        propagator = Propagator([model], len(start), dt, scheme, threads, count)
        energies, final = trajectories(propagator, start, times, seed)
    run = trajectory_dataset(model, times, energies, final)
    warn_of_trouble(run.attrs, propagator.scheme, drift_bound)
    return described(
        run,
        f"Ensemble of the {model.name} triad",
        **model_parameters(model),
        dt=propagator.dt,
        scheme=propagator.scheme,
        seed=seed,
        drift_bound=drift_bound,
        **run.attrs,
        initial_real=start[0].real if np.ndim(initial) < 2 else None,  # type: ignore[arg-type]
        initial_imag=start[0].imag if np.ndim(initial) < 2 else None,  # type: ignore[arg-type]
    )


def saved_times(until: float, save_every: float | None, dt: float) -> np.ndarray:
    multiple("until", until, "dt", dt)
    save_every = until if save_every is None else save_every
    multiple("save_every", save_every, "dt", dt)
    intervals = multiple("until", until, "save_every", save_every)
    return regular_times("save_every", float(save_every), intervals)


def initial_states(initial: ArrayLike | None, members: int | None) -> np.ndarray:
    """A read-only complex array (member, mode)."""
    states = finite_array("initial", PAPER_INITIAL if initial is None else initial, complex)
    if members is None:
        members = len(states) if states.ndim == 2 else 1
    whole("members", members, most=limits.MEMBERS_IN_MEMORY)
    if states.shape not in ((3,), (members, 3)):
        raise InputError(
            f"initial must be three numbers, or three for each of the {members} members; "
            f"its shape is {states.shape}"
        )
    return np.broadcast_to(states, (members, 3))


def trajectories(
    propagator: Propagator, start: np.ndarray, times: np.ndarray, seed: int, first_member: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Modal energies (member, time, mode), and the final states."""
    streams = propagator.streams(seed, first_member)
    energies = np.empty((1, len(start), len(times), 3))
    energies[0, :, 0] = modal_energy(start)
    schedule = Schedule.through(times, propagator.dt)
    final = propagator.advance(start[None], schedule, streams, energies[:, :, 1:])
    return energies[0], final[0]


def trajectory_dataset(
    model: Model, times: np.ndarray, energies: np.ndarray, final: np.ndarray, first_member: int = 0
) -> xr.Dataset:
    """Its attributes are the drifts and the number of diverged members."""
    totals = energy_and_helicity(model, energies)
    return xr.Dataset(
        {
            "modal_energy": (("member", "time", "mode"), energies),
            **{name: (("member", "time"), values) for name, values in totals.items()},
            "final_state_real": (("member", "mode"), final.real),
            "final_state_imag": (("member", "mode"), final.imag),
        },
        {"member": first_member + np.arange(len(final)), "time": times, "mode": list(MODES)},
        health_of(model, totals),
    )


def model_parameters(model: Model) -> dict[str, Any]:
    """The model as netCDF attributes."""
    name, values = ("matrix", model.matrices) if model.name == "CUSTOM" else ("noise", model.noise)
    noise = {f"{name}_real": values.real.ravel(), f"{name}_imag": values.imag.ravel()}
    return {
        "model": model.name,
        "invariants": " ".join(model.invariants) or "none",
        "brownian_motions": len(model.matrices),
        **(noise if values.size else {}),
        **{f"triad_{key}": np.asarray(value) for key, value in vars(model.triad).items()},
    }
