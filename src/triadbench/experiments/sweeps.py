"""One job's part of a calibration sweep."""

import itertools

import numpy as np
import xarray as xr

from triadbench.experiments.building import Settings, candidates_of, share
from triadbench.experiments.repetitions import score_repetition
from triadbench.filters.methods import make_filter
from triadbench.models.model import Model
from triadbench.models.triad import MODES, Triad
from triadbench.progress import progress_bar
from triadbench.simulation.health import warn_of_trouble
from triadbench.storage.datasets import described
from triadbench.storage.variables import AGAINST_OBSERVATIONS, SCORES


def run_sweep(
    settings: Settings, observations: xr.Dataset, part: int = 0, parts: int = 1
) -> xr.Dataset:
    """The part's share of all pairs (repetition, candidate), each run with every model."""
    candidates, names = candidates_of(settings), settings["models"]
    pairs = share(settings["repetitions"] * len(candidates), part, parts)
    method = make_filter(settings["method"], settings["members"], settings["options"])
    triad, stream = Triad(**settings["triad"]), ("sweeps", settings["name"])
    steps = round(float(observations["observation_time"][-1]) / settings["dt"])
    label, summaries = f"{settings['name']} {part + 1}/{parts}", []
    with progress_bar(label, len(pairs) * len(names) * method.members * steps) as progress:
        for repetition, batch in itertools.groupby(pairs, lambda pair: pair // len(candidates)):
            noises = [candidates[pair % len(candidates)] for pair in batch]
            models = [Model(name, triad, noise) for noise in noises for name in names]
            filters = [method] * len(models)
            summaries.append(
                score_repetition(
                    settings, stream, repetition, observations, models, filters, progress
                )
            )
    suffix = "" if "true_energy" in observations else AGAINST_OBSERVATIONS
    variables = {}
    for name in summaries[0]:
        values = np.concatenate([summary[name] for summary in summaries])
        values = values.reshape(len(pairs), len(names), *values.shape[1:])
        dims = ("pair", "model", "mode", "rank_bin")[: values.ndim]
        variables[name + suffix if name in SCORES else name] = (dims, values)
    coords = {"model": names, "mode": list(MODES), "rank_bin": np.arange(method.members + 1)}
    dataset = xr.Dataset(variables, coords)
    health = {
        "invariant_drift": float(dataset["invariant_drift"].max()),
        "diverged_runs": int(dataset["diverged"].sum()),
    }
    warn_of_trouble(health, settings["scheme"], settings["drift_bound"])
    title = f"Sweep {settings['name']}, part {part + 1} of {parts}"
    return described(dataset, title, seed=settings["seed"], settings=settings)
