"""Simulated observations of a truth."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from triadbench.arguments import choice, label_indices, positive
from triadbench.errors import InputError
from triadbench.models.triad import MODES
from triadbench.observations.dataset import attach_function, in_time_order, observation_dataset
from triadbench.observations.errors import Errors
from triadbench.observations.operators import Layout, Operator, on_many_states
from triadbench.stepping.times import regular_times
from triadbench.storage.datasets import whole_values
from triadbench.streams import generator


def observe(
    truth: xr.Dataset,
    *,
    every: float,
    std: ArrayLike | None = None,
    seed: int = 0,
    modes: Sequence[str] | None = None,
    of: str | Callable[[np.ndarray], Any] | None = None,
    covariance: ArrayLike | None = None,
    variables: Sequence[str] | None = None,
) -> xr.Dataset:
    """The truth at `every`, 2 × `every`, ..., plus Gaussian errors.

    `truth` is one member from `simulate`. `of` is "modal_energy", "state", or a function from
    states (member, entry) to real numbers (member, component). The default is the energies for a
    `Model`, and the state for `Equations`. `modes`, or `variables` for `Equations`, lists the
    labels that are observed, or that the function is given; the default is all.

    `std` is one number, one for each label, one for each observed label, or such a row for each
    time. A DataArray is read by its labels. For correlated errors give `covariance` in its place:
    one matrix, or one for each time. Its rows are the observed numbers in order, with a complex
    amplitude as its real and then its imaginary part.

    The result holds the truth too, so that forecasts can be scored against it.
    """
    if not isinstance(truth, xr.Dataset) or not {"modal_energy", "state", "state_real"} & {*truth}:
        raise InputError("truth must be a dataset from simulate, with modal_energy or state in it")
    if truth.sizes.get("member", 1) != 1:
        raise InputError("truth must have one member; choose one with truth.isel(member=0)")
    truth = in_time_order(truth.isel(member=0, missing_dims="ignore"), "time", "truth")
    dimension = "variable" if "variable" in truth.coords else "mode"
    kind, (labels, present) = kind_of(of, dimension), _labels(truth, dimension)
    name, wanted = chosen_labels(modes, variables)
    chosen = [labels.index(present[i]) for i in label_indices(name, wanted or present, present)]
    times, places, skipped = _times(truth["time"].values, every)
    source = truth.get("modal_energy") if kind == "modal_energy" else whole_values(truth, "state")
    if source is None:
        raise InputError(
            f"truth lacks its {kind}; to keep the states, simulate with save_states=True"
        )
    source = source if dimension in source.dims else source.expand_dims(dimension)
    values = (
        source.isel(time=places).reindex({dimension: labels}).transpose("time", dimension).values
    )
    if not np.isfinite(values[:, chosen]).all():
        raise InputError("truth has diverged: it is not finite at every observation time")
    layout, arguments = Layout.of(kind, dimension, labels), [labels[index] for index in chosen]
    if kind == "function":
        values = Operator(layout, chosen, on_many_states(of, values[0, chosen]))(values)
        if not np.isfinite(values).all():
            raise InputError("of must be finite on the truth at every observation time")
        chosen = list(range(values.shape[1]))
        layout = Layout.of(kind, "component", chosen)
    elif kind == "state":
        values = Operator(layout, slice(None))(values)
    errors = Errors.of(std, covariance, layout, chosen, times)
    normals = generator(seed, "errors").standard_normal((skipped + len(times), layout.size))
    observed = values + errors.drawn(normals[skipped:])
    dataset = observation_dataset(times, observed, errors, layout, values, seed=seed, every=every)
    if kind == "function":
        attach_function(dataset, of, arguments)
    return dataset


def kind_of(of: Any, dimension: str) -> str:
    if callable(of):
        return "function"
    kinds = ("modal_energy", "state") if dimension == "mode" else ("state",)
    return kinds[0] if of is None else choice("of, unless it is a function,", of, kinds)


def chosen_labels(modes: Any, variables: Any) -> tuple[str, list[Any] | None]:
    """The name of whichever argument was given, and its labels."""
    if modes is not None and variables is not None:
        raise InputError("give modes or variables, not both")
    name, given = ("modes", modes) if variables is None else ("variables", variables)
    if given is None:
        return name, None
    is_one_label = isinstance(given, str) and not set(given) <= set(MODES)
    if not is_one_label and not (hasattr(given, "__len__") and len(given)):
        raise InputError(f"{name} must list at least one label, not {given!r}")
    return name, [given] if is_one_label else list(getattr(given, "values", given))


def _labels(truth: xr.Dataset, dimension: str) -> tuple[list[str], list[str]]:
    """The model's labels in its own order, and those of them that this dataset still has."""
    present = np.atleast_1d(truth[dimension].values).tolist()
    known = json.loads(truth.attrs["labels"]) if "labels" in truth.attrs else list(MODES)
    labels = known if set(present) <= set(known) else present
    return labels, [label for label in labels if label in present]


def _times(saved: np.ndarray, every: float) -> tuple[np.ndarray, np.ndarray, int]:
    """The multiples of `every`, their places among the saved times, and how many came earlier."""
    count = int(saved[-1] / positive("every", every) * (1 + 1e-12))
    skipped = max(int(np.ceil(saved[0] / every * (1 - 1e-12))) - 1, 0)
    if count <= skipped:
        raise InputError(f"every ({every:g}) is past the truth's last time ({saved[-1]:g})")
    times = regular_times("every", float(every), min(count, skipped + len(saved) + 1))[
        skipped + 1 :
    ]
    places = np.minimum(saved.searchsorted(times * (1 - 1e-9)), len(saved) - 1)
    if not np.allclose(saved[places], times, rtol=1e-9, atol=0):
        raise InputError(f"every ({every:g}) must be a multiple of the truth's save_every")
    return times, places, skipped
