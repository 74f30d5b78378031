"""What every closure of an experiment meets alike: the truths, observations and first members."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import xarray as xr

from triadbench.assimilation.cycle import Problem, Setup
from triadbench.closures.reduction import Reduction
from triadbench.closures.training import Training
from triadbench.closures.truths import Runs
from triadbench.errors import InputError
from triadbench.filters.protocol import AnyFilter, from_real, to_real
from triadbench.models.dynamics import Dynamics
from triadbench.observations.observed import Observed
from triadbench.observations.operators import Layout, Operator
from triadbench.streams import generator


@dataclass(frozen=True, kw_only=True)
class Design:
    runs: Runs
    method: AnyFilter
    setup: Setup
    every: float
    cycles: int
    burn_in: int  # cycles
    leads: int
    error: float  # in units
    seed_of: Callable[[int, str], int]  # from a run and a purpose


class Stage:
    """Observations and scores are in `units`: by default, each resolved number's own spread."""

    def __init__(
        self, reduction: Reduction, fine_runs: xr.Dataset, design: Design, unit: float | None = None
    ) -> None:
        self.reduction = reduction
        self.design = design
        learning = fine_runs.isel(member=slice(design.runs.learning))
        self.training = Training(reduction, learning, design.setup.dt, design.setup.scheme)
        every_run = Training(reduction, fine_runs)
        stride = round(design.every / every_run.interval)
        self.fine_states = every_run.fine_states[:, ::stride]
        self.states = every_run.states[:, ::stride]
        coarse = reduction.coarse
        sizes = self._own_spreads() if unit is None else np.full(len(coarse.labels), unit)
        self.units = sizes.repeat(coarse.parts)
        self._layout = Layout.of("state", coarse.dimension, coarse.labels, coarse.dtype is complex)
        self._problem = cache(self._new_problem)

    @property
    def burn_in(self) -> float:
        """As a time."""
        return (self.design.burn_in + 0.5) * self.design.every

    def problems(self, purpose: str, model: Dynamics) -> list[Problem]:
        return [self._problem(run, model.labels) for run in self.design.runs.of(purpose)]

    def true_values(self, runs: range, cycles: np.ndarray | slice) -> np.ndarray:
        """(run, time, place), in units. Cycle 0 is at time 0."""
        return to_real(self.states[runs][:, cycles]) / self.units

    def resolved_in(self, labels: tuple[str, ...]) -> list[int]:
        places = {label: place for place, label in enumerate(labels)}
        return [places[label] for label in self.reduction.resolved]

    def true_starts(self, model: Dynamics, runs: range) -> np.ndarray:
        """(run, label): the whole truth at time 0, as far as the model steps it."""
        if set(model.labels) != set(self.reduction.resolved):
            return self.fine_states[runs, 0][:, self._among_fine(model.labels)]
        return self.states[runs, 0][:, np.argsort(self.resolved_in(model.labels))]

    def _among_fine(self, labels: tuple[str, ...]) -> list[int]:
        places = {label: place for place, label in enumerate(self.reduction.fine.labels)}
        return [places[label] for label in labels]

    def _own_spreads(self) -> np.ndarray:
        std = self.training.std
        varies = std > 1e-12 * np.abs(self.training.states).max(axis=(0, 1))
        if not varies.any():
            raise InputError("the fine runs stand still, so there is nothing to forecast")
        return np.where(varies, std, std[varies].mean())

    def _new_problem(self, run: int, labels: tuple[str, ...]) -> Problem:
        """The members lie around one noisy observation; what is unresolved is from the climate."""
        design, coarse = self.design, self.reduction.coarse
        members = design.method.members
        rng = generator(design.seed_of(run, "errors"))
        true = self.true_values(range(run, run + 1), slice(design.cycles + 1))[0]
        seen = true + design.error * rng.standard_normal(true.shape)
        from_runs = rng.integers(design.runs.learning, size=members)
        at_times = rng.integers(len(true), size=members)
        around = seen[0] + design.error * rng.standard_normal((members, true.shape[1]))
        if len(labels) > len(coarse.labels):
            start = self.fine_states[from_runs, at_times][:, self._among_fine(labels)]
        else:
            start = np.empty((members, len(labels)), coarse.dtype)
        resolved = self.resolved_in(labels)
        start[:, resolved] = from_real(around * self.units, coarse.dtype)
        entries = slice(len(resolved)) if resolved == list(range(len(resolved))) else resolved
        observed = Observed(
            times=design.every * np.arange(1.0, len(true)),
            values=seen[1:],
            std=np.full(seen[1:].shape, design.error),
            correlation=None,
            truth=true[1:],
            operator=Operator(self._layout, entries, units=self.units),
        )
        return Problem(observed, start, design.seed_of(run, "filter"))
