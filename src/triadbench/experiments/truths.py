"""A scenario's truth."""

import xarray as xr

from triadbench.experiments.building import Settings, complex_values, model_of
from triadbench.simulation.simulate import simulate
from triadbench.storage.datasets import described, parameters_of
from triadbench.streams import derive_seed


def run_truth(settings: Settings) -> xr.Dataset:
    """One member, or one for each repetition if the truth is stochastic."""
    model = model_of(settings)
    truth = simulate(
        model,
        members=settings["repetitions"] if len(model.matrices) else 1,
        initial=complex_values(settings["initial"]),
        seed=derive_seed(settings["seed"], "truth", settings["name"]),
        threads=1,
        progress=True,
        **{name: settings[name] for name in ("until", "save_every", "dt", "scheme", "drift_bound")},
    )
    parameters = parameters_of(truth) | {"seed": settings["seed"], "settings": settings}
    return described(truth, f"Truth of the scenario {settings['name']}", **parameters)
