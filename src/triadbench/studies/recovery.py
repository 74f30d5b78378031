"""Fitting b where the truth's model and b are known."""

from collections.abc import Iterable
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from triadbench.config.values import (
    Count,
    KeyedError,
    Name,
    NoisyModelName,
    Particles,
    Several,
    at,
    filled,
    key,
)
from triadbench.diagnostics.intervals import share_interval
from triadbench.estimation.calibrate import calibrate
from triadbench.filters.sir import SIR
from triadbench.models.model import TRANSPORT_MODELS, Model
from triadbench.models.triad import MODES, Triad
from triadbench.progress import progress_bar
from triadbench.streams import derive_seed
from triadbench.studies.cost import Cost
from triadbench.studies.on_scenario import OnScenario
from triadbench.studies.scenarios import observations_of
from triadbench.studies.settings import Defaults


class Recovery(OnScenario):
    """Fits of b by marginal likelihood, on truths whose b is known."""

    scenarios: Annotated[list[Name], *Several] = key("Scenarios with an EST, HST or LU truth.")
    models: Annotated[list[NoisyModelName], *Several] = key("Models to fit.", ["EST", "HST"])
    members: Particles = key("Size of the SIR filter.", 400)
    repetitions: Count = key("Independent truths for each scenario.", 10)
    generations: Count = key("Generations of the optimiser.", 12)
    on: dict[str, Any] = filled({})  # itself, on each scenario

    NOT_TOLD: ClassVar = {"on"}

    def complete(self, top: Defaults, scenarios: dict[str, Any], unset: list[str]) -> None:
        self.on = {name: self.model_copy(update={"scenarios": [name]}) for name in self.scenarios}
        for name, study in self.on.items():
            with at("scenarios"):
                study.take_stage(scenarios, name, self.repetitions)
            study.check_runs(self.members, "initial_spread" in unset)
            truth = study.stage.build()
            is_plain = truth.name in TRANSPORT_MODELS and truth.is_lone_triad
            if study.stage.file or not is_plain or truth.motions != 1 or truth.noise.imag.any():
                raise KeyedError(("scenarios",), f"the truth of {name} must have one real b")

    def cost(self) -> Cost:
        runs = self.repetitions * len(self.models) * 16 * (self.generations + 2)
        return self.cost_of_runs("SIR", runs, self.members, 16)

    def run(self, observations: xr.Dataset) -> xr.Dataset:
        truth, shape = self.stage.build(), (self.repetitions, len(self.models))
        assert isinstance(truth, Model) and isinstance(truth.triad, Triad)
        noise, log_likelihood = np.empty((*shape, 3)), np.empty(shape)
        with progress_bar(f"recovery {self.stage.name}", log_likelihood.size) as progress:
            for repetition, index in np.ndindex(*shape):
                fit = calibrate(
                    self.models[index],
                    observations_of(observations, repetition),
                    SIR(self.members),
                    objective="likelihood",
                    generations=self.generations,
                    triad=truth.triad,
                    seed=derive_seed(self.seed, "recovery", self.stage.name, repetition),
                    initial=self.stage.start(),
                    initial_spread=self.initial_spread,
                    dt=self.dt,
                    scheme=self.scheme,
                    threads=1,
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
        coords = {"repetition": np.arange(shape[0]), "model": self.models, "mode": list(MODES)}
        title = f"Recovery of b on the scenario {self.stage.name}"
        return self.labelled(
            xr.Dataset(variables, coords), title, true_model=truth.name, scenario=self.stage.name
        )


def recovery_table(studies: Iterable[xr.Dataset]) -> pd.DataFrame:
    """A row for each scenario and fitted model: how often it won, and the quartiles of its b."""
    rows = []
    for study in studies:
        likelihood = np.fmax(study["log_likelihood"].values, -np.inf)
        winners = np.where(np.isfinite(likelihood.max(axis=1)), likelihood.argmax(axis=1), -1)
        for index, model in enumerate(study["model"].values):
            wins = int((winners == index).sum())
            _, low, high = share_interval(wins, len(winners))
            row = {
                "scenario": study.attrs["scenario"],
                "true_model": study.attrs["true_model"],
                "fitted_model": model,
                "repetitions": len(winners),
                "most_likely": wins,
                "most_likely_share_low": low,
                "most_likely_share_high": high,
            }
            for mode in MODES:
                fitted = study["noise"].sel(model=model, mode=mode)
                row[f"true_b_{mode}"] = study["true_noise"].sel(mode=mode).item()
                for name, level in (("lower_quartile", 25), ("median", 50), ("upper_quartile", 75)):
                    row[f"b_{mode}_{name}"] = np.percentile(fitted, level)
            rows.append(row)
    return pd.DataFrame(rows)
