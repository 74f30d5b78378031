"""Checks of a user's model."""

import numpy as np
from numpy.typing import ArrayLike

from triadbench.arguments import multiple
from triadbench.conformance.running import require, run_checks
from triadbench.models.dynamics import Dynamics, checked_model
from triadbench.models.equations import Equations
from triadbench.simulation.simulate import simulate
from triadbench.stepping.propagator import Propagator
from triadbench.stepping.times import Schedule
from triadbench.streams import SIMULATION, generator

_MEMBERS = 64


def check_model(
    model: Dynamics,
    *,
    initial: ArrayLike | None = None,
    dt: float = 0.01,
    until: float | None = None,
    scheme: str = "ssprk3",
    tolerance: float = 0.01,
) -> list[str]:
    """Try a `Model` or `Equations` from `initial` to `until` (default: 50 steps of `dt`).

    The compiled code must equal your functions, the run must stay finite and repeat itself, and a
    quarter of `dt` must move its end by less than `tolerance` of the state's size. Returns what was
    checked, or raises an `InputError` that lists what failed.
    """
    start = checked_model(model).initial_states(initial, None)[0]
    until = 50 * dt if until is None else until
    steps, starts = multiple("until", until, "dt", dt), np.tile(start, (_MEMBERS, 1))
    normals = generator(0, "check").standard_normal((4 * steps, model.motions, _MEMBERS))

    def end(step: float, draws: np.ndarray, scheme: str = scheme) -> np.ndarray:
        propagator = Propagator([model], _MEMBERS, step, scheme)
        first = propagator.with_hidden(starts, propagator.streams([0], SIMULATION))
        schedule = Schedule.through([0, step * len(draws)], step)
        return propagator.advance(first[None], schedule, draws)[0, :, : len(start)]

    def equals_python() -> None:
        """The compiled model equals its Python functions."""
        plain = _python_step(model, start, dt, normals[0, :, 0])
        same = np.allclose(end(dt, normals[:1], "ssprk3")[0], plain, rtol=1e-9, atol=1e-12)
        require(same, "They differ: has a value that they use changed since Equations read them?")

    def stays_finite() -> None:
        """It stays finite."""
        require(np.isfinite(end(dt, normals[:steps])).all(), "It does not; try a smaller dt.")

    def repeats() -> None:
        """A member's path depends on the seed and on its number alone."""
        few, many = (
            simulate(model, until=until, initial=start, dt=dt, scheme=scheme, members=n, threads=n)
            for n in (1, 9)
        )
        require(few.equals(many.isel(member=[0])), "It does not.")

    def converges() -> None:
        """A quarter of dt, on the same Brownian paths, gives nearly the same end."""
        fine = end(dt / 4, normals)
        coarse = end(dt, normals.reshape(steps, 4, model.motions, _MEMBERS).sum(axis=1) / 2)
        gap = np.linalg.norm(coarse - fine) / (np.linalg.norm(fine) or 1)
        require(gap <= tolerance, f"The end moves by {gap:.2g} of its size; lower dt.")

    def keeps_invariants() -> None:
        """The midpoint rule keeps its invariants."""
        run = simulate(model, until=until, initial=start, dt=dt, scheme="midpoint", members=8)
        drifts = [run.attrs[f"{name}_drift"] for name in model.invariants]
        require(max(drifts) < 1e-10 and not run.attrs["diverged_members"], "It does not; lower dt.")

    checks = [equals_python] * isinstance(model, Equations) + [stays_finite, repeats, converges]
    return run_checks(model.title, checks + [keeps_invariants] * bool(model.invariants))


def _python_step(model: Dynamics, x: np.ndarray, dt: float, normals: np.ndarray) -> np.ndarray:
    assert isinstance(model, Equations)

    def stepped(y: np.ndarray) -> np.ndarray:
        noise = normals @ np.array(model.noise(y.copy()), dtype=float) if model.noise else 0
        return y + dt * np.array(model.drift(y.copy()), dtype=float) + dt**0.5 * noise

    return x / 3 + 2 / 3 * stepped(0.75 * x + 0.25 * stepped(stepped(x)))
