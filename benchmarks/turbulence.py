"""The three models with a cascade beside their peers, by RK4 on one core. Prints JSON."""

import contextlib
import ctypes
import json
import os
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import turbulence_peers as peers
from timing import in_turns
from workloads import FLOW_DT, FLOWS, VISCOSITY, flow_start, stepping

import triadbench as tb

AGREEMENT = 1e-7  # the sides treat the viscosity differently, at the fourth order in dt


def race(ours: Any, expected: np.ndarray, sides: dict[str, list[Any]]) -> dict[str, float]:
    """Seconds, for the fastest variant of each side. A side may take just the first member."""
    variants = [(name, run) for name, runs in sides.items() for run in runs]
    shares, worst = [], 0.0
    for name, run in variants:
        found = run()
        shares.append(found.size / expected.size)
        own = expected if found.shape == expected.shape else expected[0]
        worst = max(worst, np.abs(found - own).max() / np.abs(own).max())
        if not worst < AGREEMENT:
            sys.exit(f"{name} differs by {worst:.2g}")
    our_seconds, *seconds = in_turns([ours, *(run for _, run in variants)], rounds=5)
    best = {"triadbench": our_seconds}
    for (name, _), taken, share in zip(variants, seconds, shares, strict=True):
        best[name] = min(best.get(name, np.inf), taken / share)
    return best | {"difference": worst}


def race_flow(largest: int, members: int, steps: int) -> dict[str, float]:
    flow = tb.NavierStokes(largest, VISCOSITY)
    start = flow_start(flow, members)
    ours = stepping(flow, start, FLOW_DT, steps)
    velocities, settings = flow.to_velocity(start).values, (largest, VISCOSITY, FLOW_DT, steps)
    fluidsim = partial(peers.fluidsim_steps, velocities[0], *settings)
    exponax = partial(peers.exponax_steps, velocities, *settings)
    sides = {
        "fluidsim": list(map(fluidsim, peers.FLUIDSIM_TRANSFORMS)),
        "exponax": list(map(exponax, {False, members > 1})),
    }
    return race(ours, flow.to_velocity(ours()).values, sides)


def race_small(model: Any, peer: Any, steps: int) -> dict[str, float]:
    dt = model.usual_dt
    start = model.default_initial() * np.linspace(0.8, 1.2, 64)[:, None]
    ours = stepping(model, start, dt, steps)
    return race(ours, ours(), {"JAX": [peer(start, dt=dt, steps=steps, axis=n) for n in (0, 1)]})


def in_microseconds(found: dict[str, float], member_steps: int) -> dict[str, Any]:
    difference = found.pop("difference")
    return {
        "us": {side: 1e6 * x / member_steps for side, x in found.items()},
        "difference": difference,
    }


@contextlib.contextmanager
def _without_output() -> Iterator[None]:
    """fluidsim's compiled parts print too, so Python's own redirection is not enough."""
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)


def main() -> None:
    with _without_output():
        result = {
            name: in_microseconds(race_flow(largest, members, steps), members * steps)
            for name, (largest, members, steps) in FLOWS.items()
        }
        shell = tb.ShellModel()
        found = race_small(shell, partial(peers.shell_steps, model=shell), 2000)
        result["shell model, 64 members"] = in_microseconds(found, 64 * 2000)
        found = race_small(tb.TwoScaleLorenz96(), peers.two_scale_steps, 200)
        result["two-scale Lorenz-96, 64 members"] = in_microseconds(found, 64 * 200)
    print(json.dumps(result))


if __name__ == "__main__":
    main()
