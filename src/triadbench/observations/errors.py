"""The errors of observations: their sizes, which may vary in time, and their correlations."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from triadbench.arguments import finite_array
from triadbench.errors import InputError
from triadbench.models.triad import MODES
from triadbench.observations.operators import Layout


class Errors(NamedTuple):
    """On the flat axis of a layout, after an axis of times if they vary. NaN where not observed."""

    std: np.ndarray
    correlation: np.ndarray | None = None

    @classmethod
    def of(
        cls, std: Any, covariance: Any, layout: Layout, chosen: Sequence[int], times: np.ndarray
    ) -> "Errors":
        """From a user's arguments, for the chosen labels."""
        if (std is None) == (covariance is None):
            raise InputError("std is missing, or given beside covariance: give one of the two")
        places = layout.places(chosen)
        if covariance is None:
            sizes, correlation = _sizes(std, layout, chosen, times), None
        else:
            matrix = _checked_covariance(covariance, len(places), len(times))
            sizes = np.sqrt(matrix.diagonal(axis1=-2, axis2=-1))
            correlation = np.full((*matrix.shape[:-2], layout.size, layout.size), np.nan)
            correlation[..., places[:, None], places] = (
                matrix / sizes[..., None] / sizes[..., None, :]
            )
        spread_out = np.full((*sizes.shape[:-1], layout.size), np.nan)
        spread_out[..., places] = sizes
        return cls(spread_out, correlation)

    def drawn(self, normals: np.ndarray) -> np.ndarray:
        """Errors (time, place), from as many standard normals."""
        if self.correlation is None:
            return self.std * normals
        known = np.where(np.isnan(self.correlation), np.eye(normals.shape[1]), self.correlation)
        return self.std * (np.linalg.cholesky(known) @ normals[..., None])[..., 0]

    def variables(self, layout: Layout) -> dict[str, Any]:
        by_time = ("observation_time",)
        variables = {"observation_std": layout.variable(by_time[: self.std.ndim - 1], self.std)}
        if self.correlation is not None:
            dims = (*by_time[: self.correlation.ndim - 2], *layout.dims, *layout.other_coords)
            shape = (*self.correlation.shape[:-2], *layout.shape, *layout.shape)
            variables["observation_correlation"] = (dims, self.correlation.reshape(shape))
        return variables


def _sizes(std: Any, layout: Layout, chosen: Sequence[int], times: np.ndarray) -> np.ndarray:
    """(place) or (time, place), for the chosen labels."""
    labels, dimension, count = layout.labels, layout.dims[0], len(layout.places(chosen))
    if isinstance(std, xr.DataArray) and std.ndim and set(std.dims) <= set(std.indexes):
        values = _by_labels(std, layout, chosen, times)
    else:
        values = np.atleast_1d(finite_array("std", std))
        # For a triad's energies, three numbers are always those of k, p and q.
        is_triad = layout.coords == {"mode": list(MODES)}
        if values.shape[-1] == len(labels) and (
            is_triad or len(labels) not in (len(chosen), count)
        ):
            values = values[..., list(chosen)]
        if values.shape[-1] == len(chosen):
            values = values.repeat(layout.size // len(labels), axis=-1)
    fits = values.shape[-1] in (1, count) and values.shape[:-1] in ((), (len(times),))
    if not (fits and (values > 0).all()):
        raise InputError(
            f"std must be one positive number, one for each {dimension} or each observed one, or "
            f"such a row for each of the {len(times)} times, not {std!r:.80}"
        )
    return np.broadcast_to(values, (*values.shape[:-1], count))


def _by_labels(
    std: xr.DataArray, layout: Layout, chosen: Sequence[int], times: np.ndarray
) -> np.ndarray:
    wanted: dict[str, Any] = {"observation_time": times} if "observation_time" in std.dims else {}
    leading = [len(times)] * len(wanted)
    wanted |= layout.coords | {layout.dims[0]: [layout.labels[index] for index in chosen]}
    try:
        spread_out = std.expand_dims(
            {d: labels for d, labels in wanted.items() if d not in std.dims}
        )
        return spread_out.sel(wanted).transpose(*wanted).values.reshape(*leading, -1)
    except (KeyError, ValueError) as error:
        raise InputError(f"std must have the labels of the observations: {error}") from None


def _checked_covariance(covariance: Any, size: int, times: int) -> np.ndarray:
    matrix = finite_array("covariance", covariance)
    if matrix.shape not in ((size, size), (times, size, size)):
        raise InputError(
            f"covariance must be {size}×{size}, for the observed numbers, or one such for each of "
            f"the {times} times; its shape is {matrix.shape}"
        )
    if not is_covariance(matrix):
        raise InputError("covariance must be symmetric and positive definite")
    return matrix


def is_covariance(matrix: np.ndarray) -> bool:
    try:
        finite = np.isfinite(np.linalg.cholesky(matrix)).all()
    except np.linalg.LinAlgError:
        return False
    sizes = np.sqrt(matrix.diagonal(axis1=-2, axis2=-1))
    asymmetry = np.abs(matrix - matrix.swapaxes(-1, -2)) / sizes[..., None] / sizes[..., None, :]
    return bool(finite and asymmetry.max() < 1e-9)
