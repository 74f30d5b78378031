"""Scores of your own ensembles, on xarray or NumPy arrays.

`ensemble` has the members along `dim`: by default the dimension "member" of a DataArray, or the
first axis of a plain array. `truth` has the other axes. DataArrays are matched by their labels.
`weights` has the members along the same `dim`, need not sum to 1, and defaults to equal weights.
Each function returns a score for each case, and averaging them is left to you.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from triadbench.arguments import choice
from triadbench.diagnostics import scores as _plain
from triadbench.errors import InputError
from triadbench.streams import generator

__all__ = ["crps", "rank_histogram", "ranks", "rmse", "spread"]


def crps(
    ensemble: Any,
    truth: Any,
    *,
    estimator: str = "fair",
    weights: Any = None,
    dim: str | int | None = None,
) -> Any:
    """The continuous ranked probability score, in the units of the values. Lower is better.

    The "standard" estimator scores the members as they are, and so favours large ensembles. The
    "fair" one (Ferro 2014, QJRMS 140, 1917) scores the law that they were drawn from.
    """
    which = ("standard", "fair").index(choice("estimator", estimator, ("standard", "fair")))
    return _scored(lambda *arrays: _plain.crps(*arrays)[which], ensemble, truth, weights, dim)


def rmse(
    ensemble: Any,
    truth: Any,
    *,
    estimator: str = "members",
    weights: Any = None,
    dim: str | int | None = None,
) -> Any:
    """The root of the "members"' mean squared error, or the error of their "mean".

    To average over cases, take the root of the mean of the squares.
    """
    of_members = choice("estimator", estimator, ("members", "mean")) == "members"
    return _scored(_plain.rmse if of_members else _plain.bias, ensemble, truth, weights, dim)


def spread(ensemble: Any, *, weights: Any = None, dim: str | int | None = None) -> Any:
    """The members' standard deviation, which divides by N − 1."""
    return _scored(
        lambda values, shares, _: _plain.spread(values, shares), ensemble, 0.0, weights, dim
    )


def ranks(
    ensemble: Any, truth: Any, *, weights: Any = None, dim: str | int | None = None, seed: int = 0
) -> Any:
    """How many members lie below the truth, from 0 to N. `seed` breaks ties at random."""

    def ranked(values: np.ndarray, shares: np.ndarray, true: np.ndarray) -> np.ndarray:
        found = _plain.ranks(values, shares, true, generator(seed, "ties").random(true.shape))
        return np.where(np.isnan(_plain.mean(values, shares)), np.nan, found)

    return _scored(ranked, ensemble, truth, weights, dim)


def rank_histogram(
    ensemble: Any, truth: Any, *, weights: Any = None, dim: str | int | None = None, seed: int = 0
) -> Any:
    """How many of all the cases have each rank. It is flat for an honest ensemble."""
    found = np.ravel(ranks(ensemble, truth, weights=weights, dim=dim, seed=seed))
    if not isinstance(ensemble, xr.DataArray):
        return _plain.rank_counts(found, np.shape(ensemble)[int(dim or 0)])
    counts = _plain.rank_counts(found, ensemble.sizes[dim or "member"])
    return xr.DataArray(counts, {"rank_bin": np.arange(len(counts))})


def _scored(score: Callable[..., Any], ensemble: Any, truth: Any, weights: Any, dim: Any) -> Any:
    if not isinstance(ensemble, xr.DataArray):
        return _on_arrays(
            score, *_members_last(ensemble, truth, weights, 0 if dim is None else dim)
        )[()]
    dim = "member" if dim is None else dim
    if dim not in ensemble.dims or dim in getattr(truth, "dims", ()):
        raise InputError(f"ensemble must have the dimension {dim!r}, and truth must not")
    if not isinstance(truth, xr.DataArray):
        cases = ensemble.isel({dim: 0}, drop=True)
        truth = cases.copy(data=_as_cases(truth, cases.shape))
    if not isinstance(weights, xr.DataArray):
        ones = np.ones(ensemble.sizes[dim])
        weights = xr.DataArray(
            ones if weights is None else weights,
            dims=ensemble.dims if np.ndim(weights) > 1 else dim,
        )
    given = (ensemble, weights, truth)
    aligned = xr.align(*given, join="inner")
    if any(before.sizes != after.sizes for before, after in zip(given, aligned, strict=True)):
        raise InputError(
            "ensemble, truth and weights must have the same labels; select the shared ones"
        )
    return xr.apply_ufunc(
        lambda *x: _on_arrays(score, *x),
        *aligned,
        input_core_dims=[[dim], [dim], []],
        keep_attrs=False,
    )


def _members_last(ensemble: Any, truth: Any, weights: Any, axis: Any) -> tuple[np.ndarray, ...]:
    values = np.ma.filled(np.ma.asarray(ensemble) * 1.0, np.nan)
    if not isinstance(axis, int) or not -values.ndim <= axis < values.ndim:
        raise InputError(f"dim must be an axis of ensemble, whose shape is {values.shape}")
    shares = np.ones(values.shape[axis]) if weights is None else np.asarray(weights)
    if shares.shape not in (values.shape, (values.shape[axis],)):
        raise InputError(f"weights must be one for each member, or have the shape {values.shape}")
    values, shares = (
        np.moveaxis(values, axis, -1),
        np.moveaxis(shares, axis if shares.ndim > 1 else 0, -1),
    )
    return values, shares, _as_cases(truth, values.shape[:-1])


def _as_cases(truth: Any, shape: tuple[int, ...]) -> np.ndarray:
    if np.shape(truth) not in ((), shape):
        raise InputError(
            f"truth must have the shape {shape}, that of ensemble without its members, "
            f"not {np.shape(truth)}"
        )
    return np.broadcast_to(np.ma.filled(np.ma.asarray(truth) * 1.0, np.nan), shape)


def _on_arrays(
    score: Callable[..., Any], values: np.ndarray, weights: np.ndarray, truth: np.ndarray
) -> np.ndarray:
    if any(np.iscomplexobj(array) for array in (values, weights, truth)):
        raise InputError(
            "ensemble and truth must be real; score the real and imaginary parts apart"
        )
    total = weights.sum(axis=-1, keepdims=True)
    if (weights < 0).any() or (total <= 0).any():
        raise InputError("weights must not be negative, or all be 0")
    cases = np.broadcast_shapes(values.shape[:-1], weights.shape[:-1], np.shape(truth))
    values = np.broadcast_to(values.astype(float), (*cases, values.shape[-1]))
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(score(values, weights / total, np.broadcast_to(truth, cases)))
