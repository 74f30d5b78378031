"""A truth of the closure study: a network, its runs, and the stage of each variant."""

from typing import Annotated, NamedTuple

import numpy as np
import xarray as xr

from triadbench import limits
from triadbench.arguments import multiple
from triadbench.assimilation.cycle import Setup
from triadbench.closures.climate import true_climate
from triadbench.closures.reduction import Reduction
from triadbench.closures.stage import Design, Stage
from triadbench.closures.truths import PURPOSES, Runs, fine_runs
from triadbench.diagnostics.time_scales import autocorrelation, e_folding_time
from triadbench.filters.free_run import FreeRun
from triadbench.filters.protocol import AnyFilter
from triadbench.models.model import Model
from triadbench.models.network import ball
from triadbench.storage.datasets import whole_values
from triadbench.streams import derive_seed, generator
from triadbench.studies.cost import Cost, stepping_seconds
from triadbench.studies.keys import (
    Count,
    KeyedError,
    NonNegative,
    Positive,
    Scheme,
    Whole,
    as_list,
    at,
    filled,
    key,
)
from triadbench.studies.settings import Study
from triadbench.tables.closures import BASE, HALF_DT


class Variant(NamedTuple):
    name: str
    every: float
    resolved: float
    dt: float


class ClosureTruth(Study):
    """A fine network without noise, and how it is observed. A run starts at an energy near 1."""

    ball: Positive = key("The fine network has each wave vector with |k|² up to this.")
    resolved: Positive = key("The largest |k|² that is stepped and observed.")
    viscosity: NonNegative = key("ν.", 0.0)
    forcing: NonNegative = key(
        "Size of a steady forcing, of random phase, on each mode of |k| = 1.", 0.0
    )
    spin_up: NonNegative = key("Time that each run takes to forget its start.", 0.0)
    every: Positive = key("Time between observations.", 1.0)
    error: Positive = key("Observation error, in standard deviations of a resolved number.", 0.3)
    cycles: Count = key("Observations in each run.", 100)
    burn_in: Whole = key("How many of them come before the scores start.", 20)
    dt: Positive = key("Time step of the forecasts. The truth takes half of it, with RK4.", 0.1)
    scheme: Scheme = key("Scheme of the forecasts.", "ssprk3")
    other_every: Annotated[list[Positive], as_list] = key("Further intervals to try.", [])
    other_resolved: Annotated[list[Positive], as_list] = key(
        "Further values of `resolved` to try.", []
    )
    runs: tuple[int, int, int] = filled((0, 0, 0))  # to learn from, to tune on, and to score on
    leads: int = filled(0)

    def check(self) -> None:
        with at("ball"):
            count = len(self.model().labels)
        for size in (self.resolved, *self.other_resolved):
            if not 0 < len(self.modes_up_to(size)) < count:
                raise KeyedError(
                    ("resolved",), f"{size:g} must take some of the modes, but not all"
                )
        if self.burn_in >= self.cycles:
            raise KeyedError(("burn_in",), "must be less than cycles")
        for every in (self.every, *self.other_every):
            with at("every"):
                multiple("every", every, "dt", self.dt)
                multiple("every", every, "the shortest interval", self._save_every())
        with at("spin_up"):
            multiple("spin_up", self.spin_up or self.dt, "dt", self.dt)
        with at():
            limits.check_saved(self.cost().values / 3, "lower cycles or repetitions")

    def variants(self) -> list[Variant]:
        base = Variant(BASE, self.every, self.resolved, self.dt)
        return [
            base,
            base._replace(name=HALF_DT, dt=self.dt / 2),
            *(base._replace(name=f"every {x:g}", every=x) for x in self.other_every),
            *(
                base._replace(name=f"{len(self.modes_up_to(x))} modes", resolved=x)
                for x in self.other_resolved
            ),
        ]

    def model(self) -> Model:
        network = ball(self.ball)
        phases = generator(self.seed, "closures", self.name, "forcing").random(len(network.modes))
        forcing = self.forcing * np.exp(2j * np.pi * phases) * (np.abs(network.curl) == 1)
        return Model("DET", network, viscosity=self.viscosity, forcing=forcing)

    def modes_up_to(self, size: float) -> tuple[str, ...]:
        network = ball(self.ball)
        return network.modes[: int((network.curl**2 <= size + 1e-9).sum())]

    def _save_every(self) -> float:
        return min([self.every, *self.other_every])

    def _until(self) -> float:
        return max(
            [(self.cycles + self.leads) * self.every, *(self.cycles * x for x in self.other_every)]
        )

    def cost(self) -> Cost:
        model, runs = self.model(), sum(self.runs)
        steps = 2 * (self.spin_up + self._until()) / self.dt
        values = 8 * model.real_size * runs * self._until() / self._save_every()
        return Cost(stepping_seconds(model, "rk4", runs, steps), values)

    def run(self) -> xr.Dataset:
        """With `sigma`, the unit of the errors and scores, and the modes' correlations."""
        model = self.model()
        sigma = model.real_size**-0.5
        errors = [
            model.spread(generator(self.seed, "closures", self.name, purpose), count)
            for purpose, count in zip(PURPOSES, self.runs, strict=True)
        ]
        run = fine_runs(
            self.reduction(self.resolved),
            np.concatenate(errors) / model.real_size**0.5,
            Runs(*self.runs),
            spin_up=self.spin_up,
            may_spin_longer=False,
            seed=self.seed,
            until=self._until(),
            save_every=self._save_every(),
            dt=self.dt / 2,
            scheme="rk4",
            threads=1,
        )
        states = np.asarray(whole_values(run, "state"))[: self.runs[0]]
        split = len(self.modes_up_to(self.resolved))
        anomalies = np.split(states - states.mean(axis=(0, 1)), [split], axis=2)
        if self.viscosity or self.forcing:
            sigma = float(anomalies[0].std() / 2**0.5)
        correlations = [_correlation(part) for part in anomalies]
        run = run.assign(
            sigma=sigma,
            correlation=(("scale", "lag"), correlations),
            time_scale=("scale", [e_folding_time(one, self._save_every()) for one in correlations]),
        ).assign_coords(
            scale=["resolved", "unresolved"],
            lag=self._save_every() * np.arange(len(correlations[0])),
        )
        return self.labelled(
            run, f"Fine runs of the truth {self.name}", name=self.name, resolved_modes=split
        )

    def reduction(self, resolved: float) -> Reduction:
        return Reduction(self.model(), resolved)

    def stage(self, runs: xr.Dataset, variant: Variant, method: AnyFilter) -> Stage:
        design = Design(
            runs=Runs(*self.runs),
            method=method,
            setup=Setup(variant.dt, self.scheme),
            every=variant.every,
            cycles=self.cycles,
            burn_in=self.burn_in,
            leads=self.leads,
            error=self.error,
            seed_of=lambda run, purpose: derive_seed(
                self.seed, "closures", self.name, purpose, run
            ),
        )
        return Stage(self.reduction(variant.resolved), runs, design, float(runs["sigma"]))

    def facts(self, runs: xr.Dataset) -> xr.Dataset:
        """What the figures and the page need to know of these runs."""
        climate = true_climate(self.stage(runs, self.variants()[0], FreeRun(1)))
        halves = np.array_split(runs["modal_energy"].values, 2, axis=1)
        facts = climate.assign(
            fine_spectrum=(("half", "fine_mode"), [half.mean(axis=(0, 1)) for half in halves]),
            fine_energy=(("fine_run", "time"), runs["energy"].sel(time=climate["time"]).values),
            sigma=runs["sigma"],
            correlation=runs["correlation"],
            time_scale=runs["time_scale"],
        )
        return facts.assign_coords(fine_mode=runs["mode"].values).assign_attrs(name=self.name)


def _correlation(anomalies: np.ndarray) -> np.ndarray:
    numbers = np.concatenate([anomalies.real, anomalies.imag], axis=2)
    return np.average(autocorrelation(numbers), axis=1, weights=(numbers**2).mean(axis=(0, 1)))
