"""A scenario's observations."""

import xarray as xr

from triadbench.experiments.building import Settings
from triadbench.observations.files import read_observations
from triadbench.observations.observe import observe
from triadbench.storage.datasets import described
from triadbench.streams import derive_seed


def make_observations(settings: Settings, truth: xr.Dataset | None) -> xr.Dataset:
    """One set for each repetition, or the file's single set."""
    if truth is None:
        observations = read_observations(settings["file"], std=settings["std"])
    else:
        sets = [
            observe(
                truth_of(truth, repetition),
                every=settings["every"],
                std=settings["std"],
                modes=settings["modes"],
                seed=derive_seed(settings["seed"], "observations", settings["name"], repetition),
            )
            for repetition in range(settings["repetitions"])
        ]
        observations = sets[0].assign_coords(repetition=range(len(sets)))
        for name in ("observed_energy", "true_energy"):
            dims = ("repetition", "observation_time", "mode")
            observations[name] = (dims, [one[name].values for one in sets])
    title = f"Observations of the scenario {settings['name']}"
    return described(observations, title, seed=settings["seed"], settings=settings)


def truth_of(truth: xr.Dataset, repetition: int) -> xr.Dataset:
    return truth.isel(member=repetition if truth.sizes["member"] > 1 else 0, drop=True)


def observations_of(observations: xr.Dataset, repetition: int) -> xr.Dataset:
    return observations.isel(repetition=repetition, drop=True, missing_dims="ignore")
