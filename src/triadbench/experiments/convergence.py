"""Strong and weak errors of both schemes, on shared Brownian paths."""

import numpy as np
import xarray as xr

from triadbench.diagnostics.moments import BLOCK_MEMBERS, MomentTree, block_moments
from triadbench.experiments.building import Settings, complex_values, model_of
from triadbench.models.model import Model
from triadbench.models.triad import modal_energy
from triadbench.progress import progress_bar
from triadbench.simulation.simulate import initial_states
from triadbench.stepping.propagator import BrownianStreams, Propagator, Schedule
from triadbench.stepping.schemes import SCHEMES
from triadbench.storage.datasets import described
from triadbench.streams import derive_seed

_Z_95 = 1.96


def run_convergence(settings: Settings) -> xr.Dataset:
    model, members, dts = model_of(settings), settings["members"], sorted(settings["dts"])
    until, motions = settings["until"], len(model.matrices)
    steps, seed = (
        round(until / settings["reference_dt"]),
        derive_seed(settings["seed"], "convergence"),
    )
    tree = MomentTree()
    with progress_bar("convergence", members) as progress:
        for block, first in enumerate(range(0, members, BLOCK_MEMBERS)):
            size = min(BLOCK_MEMBERS, members - first)
            start = initial_states(complex_values(settings["initial"]), size)
            fine = BrownianStreams(seed, size, first).normals(steps * motions)
            fine = fine.reshape(steps, motions, size)
            exact = _solve(model, start, until, fine, "midpoint")
            errors = np.empty((size, len(SCHEMES), len(dts), 4))
            for column, dt in enumerate(dts):
                count = round(until / dt)
                normals = fine.reshape(count, steps // count, motions, size).sum(axis=1)
                for row, scheme in enumerate(SCHEMES):
                    end = _solve(model, start, until, normals * np.sqrt(count / steps), scheme)
                    errors[:, row, column, 0] = np.sqrt(modal_energy(end - exact).sum(axis=-1))
                    errors[:, row, column, 1:] = modal_energy(end) - modal_energy(exact)
            tree.add(block, 1, block_moments(errors))
            if progress:
                progress(size)
    moments = tree.statistics()
    mean = np.where(moments["count"] == members, moments["mean"], np.nan)
    margin = _Z_95 * moments["std"] / np.sqrt(members)
    results = {
        "strong_error": mean[..., 0],
        "strong_error_margin": margin[..., 0],
        "weak_error": np.linalg.norm(mean[..., 1:], axis=-1),
        "weak_error_margin": np.linalg.norm(margin[..., 1:], axis=-1),
    }
    variables = {name: (("scheme", "dt"), values) for name, values in results.items()}
    dataset = xr.Dataset(variables, {"scheme": list(SCHEMES), "dt": dts})
    return described(
        dataset, "Convergence of the schemes", seed=settings["seed"], settings=settings
    )


def _solve(
    model: Model, start: np.ndarray, until: float, normals: np.ndarray, scheme: str
) -> np.ndarray:
    dt = until / len(normals)
    propagator = Propagator([model], len(start), dt, scheme)
    return propagator.advance(start[None], Schedule.through([0, until], dt), normals)[0]
