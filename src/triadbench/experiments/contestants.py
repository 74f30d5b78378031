"""Leaderboard entries: tuned on one set of repetitions, and scored on another."""

import itertools
import json
from typing import Any

import numpy as np
import xarray as xr

from triadbench.assimilation.verification import forecast_scores, summary_scores
from triadbench.experiments.building import Settings, model_of
from triadbench.experiments.repetitions import score_repetition
from triadbench.filters.methods import make_filter
from triadbench.progress import progress_bar
from triadbench.simulation.health import warn_of_trouble
from triadbench.storage.datasets import described
from triadbench.streams import derive_seed

CLIMATOLOGY_MEMBERS = 1000
_REFERENCE_BANDWIDTHS = (0.05, 0.15)

Scores = dict[str, np.ndarray]


def run_contestant(settings: Settings, observations: xr.Dataset) -> xr.Dataset:
    """One method on one noise model and scenario: an entry for each ensemble size."""
    entries = [_entry(settings, members, observations) for members in settings["members"]]
    return _dataset(settings, entries)


def run_baselines(settings: Settings, observations: xr.Dataset) -> xr.Dataset:
    """Climatology, and a free run and a large particle filter on the truth's own model."""
    truth = {name: settings["scenario"][name] for name in ("model", "noise", "matrix")}
    own = settings | truth | {"model_name": truth["model"].lower(), "noise_scales": [1.0]}
    free = {"method_name": "free_run", "method": "FreeRun", "choices": [{}]}
    large: Settings = {"method_name": "large_filter", "method": "SIR", "choices": [{}]}
    if truth["model"] == "DET":  # without noise, plain SIR collapses at any size
        choices = [{"bandwidth": bandwidth} for bandwidth in _REFERENCE_BANDWIDTHS]
        large |= {"method": "RegularisedFilter", "choices": choices}
    entries = [
        _climatology(settings, observations),
        _entry(own | free, max(settings["members"]), observations),
        _entry(own | large, settings["reference_members"], observations),
    ]
    return _dataset(settings, entries)


def _scoring_repetitions(settings: Settings) -> range:
    first = settings["tuning_repetitions"]
    return range(first, first + settings["repetitions"])


def _entry(settings: Settings, members: int, observations: xr.Dataset) -> dict[str, Any]:
    scales = [0.0] if settings["model"] == "DET" else settings["noise_scales"]
    choices = list(itertools.product(scales, settings["choices"]))
    stream = ("leaderboard", settings["scenario"]["name"])
    label = f"{stream[1]} {settings['method_name']} {settings['model_name']} {members}"
    tuning = range(settings["tuning_repetitions"] if len(choices) > 1 else 0)

    with progress_bar(label, len(tuning) * len(choices) + settings["repetitions"]) as progress:

        def score(tried: list[tuple[float, dict]], repetitions: range) -> Scores:
            models = [model_of(settings, scale) for scale, _ in tried]
            filters = [make_filter(settings["method"], members, options) for _, options in tried]
            results = []
            for repetition in repetitions:
                results.append(
                    score_repetition(settings, stream, repetition, observations, models, filters)
                )
                if progress:
                    progress(len(tried))
            return _stacked(results)

        best, divergences = 0, 0
        if tuning:
            trials = score(choices, tuning)
            failed = trials["diverged"].sum(axis=0)
            best = int(np.lexsort([np.nansum(trials["fair_crps"], axis=0), failed])[0])
            divergences = int(failed.sum())
        scores = score([choices[best]], _scoring_repetitions(settings))
    health = {
        "invariant_drift": float(scores["invariant_drift"].max()),
        "diverged_runs": int(scores["diverged"].sum()),
    }
    warn_of_trouble(health, settings["scheme"], settings["drift_bound"])
    return {
        "method": settings["method_name"],
        "model": settings["model_name"],
        "members": members,
        "noise_scale": choices[best][0],
        "options": json.dumps(choices[best][1]),
        "tuning_divergences": divergences,
        "scores": {name: values[:, 0] for name, values in scores.items()},
    }


def _climatology(settings: Settings, observations: xr.Dataset) -> dict[str, Any]:
    """The same forecast at every time: the truth's values in the tuning repetitions."""
    truths = observations["true_energy"].values
    pool = np.unique(truths[: settings["tuning_repetitions"]].reshape(-1, 3), axis=0)
    pool = pool[:: -(-len(pool) // CLIMATOLOGY_MEMBERS)]
    forecast = np.broadcast_to(pool, (truths.shape[1], *pool.shape))
    weights, results = np.full(forecast.shape[:2], 1 / len(pool)), []
    for repetition in _scoring_repetitions(settings):
        seed = derive_seed(settings["seed"], "climatology", repetition)
        by_cycle = forecast_scores(forecast, weights, truths[repetition], seed)
        results.append(summary_scores(by_cycle, truths[repetition], len(pool)))
    nothing = np.zeros(len(results), np.int8)
    costs = {"diverged": nothing, "member_steps": nothing, "invariant_drift": nothing}
    return {
        "method": "climatology",
        "model": "none",
        "members": len(pool),
        "noise_scale": 0.0,
        "options": "{}",
        "tuning_divergences": 0,
        "scores": _stacked(results) | costs,
    }


def _stacked(results: list[Scores]) -> Scores:
    names = [name for name in results[0] if name not in ("rank_frequency", "log_likelihood")]
    return {name: np.array([result[name] for result in results]) for name in names}


def _dataset(settings: Settings, entries: list[dict[str, Any]]) -> xr.Dataset:
    scores = [entry.pop("scores") for entry in entries]
    variables: dict[str, Any] = {
        "scenario": ("entry", [settings["scenario"]["name"]] * len(entries)),
        **{name: ("entry", [entry[name] for entry in entries]) for name in entries[0]},
        **{name: (("entry", "repetition"), v) for name, v in _stacked(scores).items()},
    }
    dataset = xr.Dataset(variables, {"repetition": list(_scoring_repetitions(settings))})
    return described(dataset, "Leaderboard entries", seed=settings["seed"], settings=settings)
