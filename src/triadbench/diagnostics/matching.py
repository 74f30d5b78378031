"""A user's ensemble, truth and weights, brought into line case by case and member by member."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from triadbench.errors import InputError
from triadbench.labels import Axis, Labelled, as_decimals


def members_last(ensemble: Any, truth: Any, weights: Any, dim: Any) -> tuple[np.ndarray, ...]:
    """Values, weights and truth, for an ensemble that is no DataArray."""
    given = Labelled.of("ensemble", ensemble)
    values = _numbers("ensemble", given.values)
    axis = 0 if dim is None else dim
    if (
        not isinstance(axis, int)
        or not -values.ndim <= axis < values.ndim
        or not values.shape[axis]
    ):
        raise InputError(f"dim must be an axis of ensemble, whose shape is {values.shape}")
    axes = list(given.axes or [Axis()] * values.ndim)
    shares = _weights(weights, axes, values.shape, axis)
    del axes[axis]
    values = np.moveaxis(values, axis, -1)
    shares = np.moveaxis(shares, axis if shares.ndim > 1 else 0, -1)
    return values, shares, _truth(truth, axes, values.shape[:-1])


def matched(
    ensemble: xr.DataArray, truth: Any, weights: Any, dim: Hashable
) -> tuple[xr.DataArray, ...]:
    """Values, weights and truth, with the same labels."""
    if not ensemble.sizes.get(dim) or dim in getattr(truth, "dims", ()):
        raise InputError(f"ensemble must have the dimension {dim!r}, and truth must not")
    ensemble = _widened("ensemble", ensemble)
    cases = ensemble.isel({dim: 0}, drop=True)
    if not _has_names_for(truth, cases):
        truth = cases.copy(data=_truth(truth, _axes(cases), cases.shape))
    elif (theirs := set(truth.dims) - set(cases.dims)) and (
        ours := set(cases.dims) - set(truth.dims)
    ):
        raise InputError(
            f"ensemble has the dimension {ours.pop()!r} and truth has {theirs.pop()!r}, so every "
            "forecast would meet every truth; rename one of them, or broadcast them yourself"
        )
    if not _has_names_for(weights, ensemble):
        shares = _weights(weights, _axes(ensemble), ensemble.shape, ensemble.dims.index(dim))
        weights = xr.DataArray(shares, dims=ensemble.dims if shares.ndim > 1 else [dim])
    elif dim not in weights.dims or not set(weights.dims) <= {*ensemble.dims, *truth.dims}:
        raise InputError(
            f"weights must have the dimension {dim!r}, and none that ensemble lacks; "
            f"it has {weights.dims}"
        )
    given = (ensemble, _widened("weights", weights), _widened("truth", truth))
    try:
        aligned = xr.align(*given, join="inner")
    except ValueError as error:
        raise InputError(f"ensemble, truth and weights do not fit each other: {error}") from None
    if any(before.sizes != after.sizes for before, after in zip(given, aligned, strict=True)):
        raise InputError(
            "ensemble, truth and weights must have the same labels; select the shared ones"
        )
    return aligned


def _has_names_for(given: Any, ensemble: xr.DataArray) -> bool:
    """Not so if xarray made up its names, as dim_0, and they are not the ensemble's."""
    if not isinstance(given, xr.DataArray):
        return False
    is_unnamed = given.ndim and all(re.fullmatch(r"dim_\d+", str(dim)) for dim in given.dims)
    return not (is_unnamed and ensemble.ndim) or set(given.dims) <= set(ensemble.dims)


def _widened(name: str, array: xr.DataArray) -> xr.DataArray:
    """With float64 values and labels."""
    narrow = [dim for dim in array.indexes if dim in array.dims and array[dim].dtype == np.float32]
    array = array.assign_coords({dim: as_decimals(array[dim].values) for dim in narrow})
    return array.copy(data=_numbers(name, array.values))


def _axes(array: xr.DataArray) -> list[Axis]:
    return list(Labelled.of("ensemble", array).axes)


def _numbers(name: str, given: Any) -> np.ndarray:
    try:
        values = np.ma.asarray(given)
        return np.ma.filled(
            values.astype(complex if values.dtype.kind == "c" else float, copy=False), np.nan
        )
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers, not {given!r:.60}") from None


def _in_order(name: str, given: Any, axes: list[Axis]) -> np.ndarray:
    """Each axis at the labels of the ensemble's, where both have labels."""
    labelled = Labelled.of(name, given)
    if len(labelled.axes) == len(axes):
        ours = [set(axis.labels or ()) for axis in axes]
        theirs = [set(axis.labels or ()) for axis in labelled.axes]
        if theirs != ours and theirs == ours[::-1]:  # a table on its side
            labelled = labelled.moved(range(len(axes))[::-1])
        for place, axis in enumerate(axes):
            if axis.labels:
                labelled = labelled.picked(place, str(axis.name or "label"), axis.labels, False)
    return _numbers(name, labelled.values)


def _truth(truth: Any, axes: list[Axis], shape: tuple[int, ...]) -> np.ndarray:
    values = _in_order("truth", truth, axes)
    if values.shape not in ((), shape):
        raise InputError(
            f"truth must have the shape {shape}, that of ensemble without its members, "
            f"not {values.shape}"
        )
    return np.broadcast_to(values, shape)


def _weights(weights: Any, axes: list[Axis], shape: tuple[int, ...], axis: int) -> np.ndarray:
    if weights is None:
        return np.ones(shape[axis])
    is_one_axis = len(Labelled.of("weights", weights).axes) == 1
    shares = _in_order("weights", weights, [axes[axis]] if is_one_axis else axes)
    if shares.shape not in (shape, (shape[axis],)):
        raise InputError(
            f"weights must be one for each of the {shape[axis]} members, or have the shape "
            f"{shape}, not {shares.shape}"
        )
    return shares
