"""An ensemble, or one job's part of it, run block by block so that memory stays small."""

import math

import numpy as np
import xarray as xr

from triadbench.diagnostics.moments import BLOCK_MEMBERS, MomentTree, block_moments
from triadbench.experiments.building import Settings, complex_values, model_of, share
from triadbench.models.triad import MODES
from triadbench.progress import progress_bar
from triadbench.simulation.health import (
    energy_and_helicity,
    health_of,
    merged_health,
    warn_of_trouble,
)
from triadbench.simulation.simulate import (
    initial_states,
    model_parameters,
    saved_times,
    trajectories,
    trajectory_dataset,
)
from triadbench.stepping.propagator import Propagator
from triadbench.storage.datasets import described
from triadbench.streams import derive_seed


def run_ensemble(settings: Settings, part: int = 0, parts: int = 1) -> xr.Dataset:
    """The paths of the part's kept members, and partial moments of all its members."""
    model, members, dt = model_of(settings), settings["members"], settings["dt"]
    times = saved_times(settings["until"], settings["save_every"], dt)
    seed = derive_seed(settings["seed"], "ensembles", settings["name"])
    blocks = share(math.ceil(members / BLOCK_MEMBERS), part, parts)
    first, last = blocks.start * BLOCK_MEMBERS, min(blocks.stop * BLOCK_MEMBERS, members)
    tree = MomentTree()
    healths: list[dict] = []
    kept: list[tuple[np.ndarray, np.ndarray]] = []
    with progress_bar(settings["name"], (last - first) * round(times[-1] / dt)) as progress:
        for block in blocks:
            offset = block * BLOCK_MEMBERS
            size = min(BLOCK_MEMBERS, members - offset)
            propagator = Propagator([model], size, dt, settings["scheme"], progress=progress)
            start = initial_states(complex_values(settings["initial"]), size)
            energies, final = trajectories(propagator, start, times, seed, offset)
            totals = energy_and_helicity(model, energies)
            quantities = [*np.moveaxis(energies, -1, 0), *totals.values()]
            tree.add(block, 1, np.stack([block_moments(values) for values in quantities], axis=-1))
            healths = [merged_health([*healths, health_of(model, totals)])]
            keep = max(0, settings["keep_members"] - offset)
            if keep or not kept:
                kept.append((energies[:keep].copy(), final[:keep].copy()))
    warn_of_trouble(healths[0], settings["scheme"], settings["drift_bound"])
    energies, final = (np.concatenate(arrays) for arrays in zip(*kept, strict=True))
    dataset = trajectory_dataset(model, times, energies, final, first)
    starts, counts, moments = zip(*tree.nodes, strict=True)
    dataset["block_start"], dataset["block_count"] = ("node", list(starts)), ("node", list(counts))
    dataset["partial_moments"] = (("node", "order", "time", "quantity"), np.array(moments))
    dataset.coords["quantity"] = [*MODES, *totals]
    return described(
        dataset,
        f"Ensemble {settings['name']}, part {part + 1} of {parts}",
        **model_parameters(model),
        seed=settings["seed"],
        settings=settings,
        **healths[0],
    )
