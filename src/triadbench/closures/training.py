"""Runs of the fine model, as a closure is fitted to them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from triadbench.arguments import positive
from triadbench.closures.scales import Scales
from triadbench.errors import InputError
from triadbench.labels import by_labels
from triadbench.models.abilities import Spectral
from triadbench.models.dynamics import Dynamics
from triadbench.observations.dataset import in_time_order
from triadbench.stepping.times import Schedule
from triadbench.storage.datasets import whole_values
from triadbench.streams import derive_seed


class Training:
    """What a closure's `fit` is given. The arrays are read-only, with the axes (run, time, label).

    `states` are the fine runs as the coarse model sees them, `interval` apart, and `fine_states`
    the runs themselves. `residuals` is the rate that the coarse model misses at each of `states`:
    the truth's change over one step of `dt`, less the coarse model's, divided by `dt`.

    `std` and `fine_std` give the standard deviation of a real number, for each label; modes of one
    |k| share theirs. `reduction` is the reduction, and `run` the dataset.
    """

    def __init__(
        self, reduction: Scales, run: Any, dt: float | None = None, scheme: str | None = None
    ) -> None:
        self.reduction = reduction
        self._run = run
        self._dt = None if dt is None else positive("dt", dt)
        self._scheme = scheme
        self.fitted: dict[int, Any] = {}  # so that tuning one part of a sum refits no other
        self._others: dict[str, Training] = {}

    def for_reduction(self, name: str, make: Callable[[Dynamics], Scales]) -> "Training":
        """The same runs, for another reduction of the fine model. That is made once for a name."""
        if name not in self._others:
            self._others[name] = Training(
                make(self.reduction.fine), self._run, self._dt, self._scheme
            )
        return self._others[name]

    @property
    def is_given(self) -> bool:
        return self._run is not None

    @cached_property
    def run(self) -> xr.Dataset:
        if not isinstance(self._run, xr.Dataset) or whole_values(self._run, "state") is None:
            raise InputError("training must be a run of the fine model, with save_states=True")
        run = in_time_order(self._run, "time", "training")
        return run if "member" in run.dims else run.expand_dims("member")

    @cached_property
    def fine_states(self) -> np.ndarray:
        fine, states = self.reduction.fine, whole_values(self.run, "state")
        assert states is not None
        if fine.dimension not in states.dims:
            raise InputError(
                f"training must be a run of the fine model, with its {fine.dimension}s"
            )
        fine.check_origin_of(states)
        values = by_labels(
            "training", states.transpose("member", "time", ...), fine.dimension, fine.labels
        )
        if not np.isfinite(values).all():
            raise InputError("training has diverged")
        return _read_only(values)

    @cached_property
    def states(self) -> np.ndarray:
        return _read_only(self.reduction.restrict(self.fine_states))

    @cached_property
    def interval(self) -> float:
        gaps = np.diff(self.run["time"].values)
        if not len(gaps) or not np.allclose(gaps, gaps[0], rtol=1e-6, atol=0):
            raise InputError("training needs evenly spaced times")
        return float(gaps[0])

    @cached_property
    def dt(self) -> float:
        return self._dt or self.reduction.coarse.dt or self._fine_dt

    @cached_property
    def std(self) -> np.ndarray:
        return _deviations(self.states, self.reduction.wavenumbers)

    @cached_property
    def fine_std(self) -> np.ndarray:
        fine = self.reduction.fine
        return _deviations(
            self.fine_states, fine.wavenumbers() if isinstance(fine, Spectral) else None
        )

    @cached_property
    def residuals(self) -> np.ndarray:
        reduction, own_scheme = self.reduction, self.run.attrs.get("scheme", "ssprk3")
        truth = self._stepped(reduction.fine, self.fine_states, self._fine_dt, own_scheme)
        coarse = self._stepped(reduction.coarse, self.states, self.dt, self._scheme or own_scheme)
        return _read_only((reduction.restrict(truth) - coarse) / self.dt)

    @property
    def _fine_dt(self) -> float:
        if "dt" not in self.run.attrs:
            raise InputError("training must keep its attribute dt, the time step that made it")
        return float(self.run.attrs["dt"])

    def _stepped(self, model: Dynamics, states: np.ndarray, dt: float, scheme: str) -> np.ndarray:
        """Each state, one coarse step later."""
        stepper = model.stepper(len(states), dt, scheme)
        streams = stepper.streams(
            [derive_seed(0, "residuals", model is self.reduction.fine)], "training"
        )
        later: np.ndarray = np.empty(states.shape, model.dtype)
        for index, time in enumerate(self.run["time"].values):
            start = stepper.with_hidden(states[:, index], streams)
            if model is self.reduction.fine and "noise_state" in self.run:
                own = self.run["noise_state"].isel(time=index).transpose("member", ...).values
                start[:, len(model.labels) :].view(float)[:, : model.memories] = own
            end = stepper.advance(
                start[None], Schedule.through([time, time + self.dt], dt), streams
            )
            later[:, index] = end[0, :, : len(model.labels)]
        return later


def _read_only(values: np.ndarray) -> np.ndarray:
    view = values.view()
    view.flags.writeable = False
    return view


def _deviations(states: np.ndarray, wavenumbers: np.ndarray | None) -> np.ndarray:
    if states.shape[0] * states.shape[1] < 2:
        raise InputError("training needs more than one state")
    variances = states.var(axis=(0, 1)) / (2 if np.iscomplexobj(states) else 1)
    if wavenumbers is not None:
        shells = np.unique(wavenumbers.round(9), return_inverse=True)[1]
        variances = (np.bincount(shells, variances) / np.bincount(shells))[shells]
    return _read_only(np.sqrt(variances))
