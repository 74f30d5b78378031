"""Repetitions of a filter on a scenario."""

import numpy as np
import xarray as xr

from triadbench.assimilation.assimilate import assimilate
from triadbench.diagnostics import scores
from triadbench.experiments.building import Settings, complex_values, model_of
from triadbench.experiments.scenarios import observations_of, truth_of
from triadbench.filters.methods import make_filter
from triadbench.progress import progress_bar
from triadbench.simulation.health import merged_health
from triadbench.storage.datasets import described, parameters_of
from triadbench.streams import derive_seed


def run_filter(
    settings: Settings, observations: xr.Dataset, truth: xr.Dataset | None
) -> xr.Dataset:
    """The scores of every repetition, and the members of the first."""
    method = make_filter(settings["method"], settings["members"], settings["options"])
    count, results = settings["repetitions"], []
    with progress_bar(settings["name"], count, shown=count > 1) as progress:
        for repetition in range(count):
            result = assimilate(
                model_of(settings),
                observations_of(observations, repetition),
                method,
                seed=derive_seed(settings["seed"], "filters", settings["name"], repetition),
                initial=complex_values(settings["initial"]),
                save_every=settings["scenario"]["save_every"],
                on_divergence="warn",
                threads=1,
                progress=count == 1,
                **{key: settings[key] for key in ("initial_spread", "dt", "scheme", "drift_bound")},
            )
            if repetition == 0:
                members = result[[name for name in result if "member" in result[name].dims]]
            _add_path_scores(result, None if truth is None else truth_of(truth, repetition))
            results.append(result.drop_dims("member"))
            if progress:
                progress(1)
    dataset = xr.concat(results, "repetition", data_vars="all", coords="minimal", join="exact")
    dataset = dataset.assign_coords(repetition=range(count)).assign(members.data_vars)
    parameters = parameters_of(results[0]) | merged_health([result.attrs for result in results])
    return described(
        dataset,
        f"Filter {settings['name']}; the members are those of repetition 0",
        **parameters | {"seed": settings["seed"], "settings": settings},
    )


def _add_path_scores(result: xr.Dataset, truth: xr.Dataset | None) -> None:
    """Between observations, a member keeps the weight that it takes into the next one."""
    cycles = result["observation_time"].values.searchsorted(result["time"].values)
    weights = result["forecast_weight"].values.T[cycles, None, :]
    values = result["modal_energy"].values.transpose(1, 2, 0)
    dims = ("time", "mode")
    with np.errstate(over="ignore", invalid="ignore"):
        result["path_mean"] = (dims, scores.mean(values, weights))
        if truth is not None:
            true_path = truth["modal_energy"].values[: len(cycles)]
            result["true_path"] = (dims, true_path)
            result["path_bias"] = abs(result["path_mean"] - true_path)
            result["path_rmse"] = (dims, scores.rmse(values, weights, true_path))
