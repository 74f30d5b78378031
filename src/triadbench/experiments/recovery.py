"""Fitting b by marginal likelihood where the truth's model and b are known."""

import numpy as np
import xarray as xr

from triadbench.assimilation.calibrate import calibrate
from triadbench.experiments.building import Settings, complex_values, model_of
from triadbench.experiments.scenarios import observations_of
from triadbench.filters.sir import SIR
from triadbench.models.triad import MODES
from triadbench.progress import progress_bar
from triadbench.storage.datasets import described
from triadbench.streams import derive_seed


def run_recovery(settings: Settings, observations: xr.Dataset) -> xr.Dataset:
    scenario, models = settings["scenario"]["name"], settings["models"]
    truth, shape = model_of(settings["scenario"]), (settings["repetitions"], len(models))
    noise, log_likelihood = np.empty((*shape, 3)), np.empty(shape)
    with progress_bar(f"recovery {scenario}", log_likelihood.size) as progress:
        for repetition, index in np.ndindex(*shape):
            fit = calibrate(
                models[index],
                observations_of(observations, repetition).drop_vars("true_energy"),
                SIR(settings["members"]),
                objective="likelihood",
                triad=truth.triad,
                seed=derive_seed(settings["seed"], "recovery", scenario, repetition),
                initial=complex_values(settings["initial"]),
                threads=1,
                **{key: settings[key] for key in ("generations", "initial_spread", "dt", "scheme")},
            )
            noise[repetition, index] = fit["noise"].values
            log_likelihood[repetition, index] = -fit["objective"].item()
            if progress:
                progress(1)
    variables = {
        "noise": (("repetition", "model", "mode"), noise),
        "log_likelihood": (("repetition", "model"), log_likelihood),
        "true_noise": ("mode", truth.noise[0].real),
    }
    coords = {"repetition": np.arange(shape[0]), "model": models, "mode": list(MODES)}
    return described(
        xr.Dataset(variables, coords),
        f"Recovery of b on the scenario {scenario}",
        true_model=truth.name,
        seed=settings["seed"],
        settings=settings,
    )
