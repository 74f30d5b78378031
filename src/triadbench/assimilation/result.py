"""One filter run as a dataset."""

from typing import Any

import numpy as np
import xarray as xr

from triadbench.assimilation.cycle import Runs, are_lost
from triadbench.assimilation.smoothing import Smoother
from triadbench.assimilation.verification import find_outliers, forecast_scores, predicted
from triadbench.filters.protocol import to_real
from triadbench.filters.weights import effective_sample_size
from triadbench.models.dynamics import Dynamics
from triadbench.observations.errors import Errors
from triadbench.observations.observed import Observed
from triadbench.observations.operators import Layout
from triadbench.storage.datasets import in_parts
from triadbench.streams import generator

_BY_TIME, _BY_MEMBER = ("observation_time",), ("member", "observation_time")


def result_dataset(
    runs: Runs, model: Dynamics, observed: Observed, seed: int, earlier: int, save_states: bool
) -> xr.Dataset:
    layout, weights = observed.layout, runs.forecast_weight[0]
    forecast, analysis = (predicted(observed, x[0]) for x in (runs.forecast, runs.analysis))
    scores = forecast_scores(forecast, weights, observed.verifying, seed, earlier)
    spread, alive = scores.pop("spread"), ~np.isnan(weights[:, 0])
    unique = _distinct_members(runs.analysis[0])
    by_place = {
        "spread": spread,
        **{name + observed.score_suffix: values for name, values in scores.items()},
        layout.observed_name: observed.values,
        "outlier": find_outliers(forecast, spread, observed).astype(np.int8),
        **({} if observed.truth is None else {layout.true_name: observed.truth}),
    }
    variables: dict[str, Any] = {
        "forecast": layout.variable(_BY_MEMBER, forecast.transpose(2, 0, 1)),
        "forecast_weight": (_BY_MEMBER, weights.T),
        "analysis": layout.variable(_BY_MEMBER, analysis.transpose(2, 0, 1)),
        "analysis_weight": (_BY_MEMBER, runs.analysis_weight[0].T),
        "ess": (_BY_TIME, _ess(runs.forecast[0], forecast, weights, observed)),
        "unique_particles": (_BY_TIME, np.where(np.isnan(runs.log_likelihood[0]), 0, unique)),
        "lost_members": (_BY_TIME, alive * are_lost(runs.forecast[0]).sum(axis=-1)),
        "log_likelihood": (_BY_TIME, runs.log_likelihood[0]),
        **{name: layout.variable(_BY_TIME, values) for name, values in by_place.items()},
        **Errors(observed.std, observed.correlation).variables(layout),
        "member_steps": ((), runs.member_steps[0]),
        "diverged": ((), np.int8(len(runs.failures))),
    }
    coords: dict[str, Any] = {
        "member": np.arange(weights.shape[1]),
        "observation_time": observed.times,
    }
    coords |= layout.coords | ({} if observed.correlation is None else layout.other_coords)
    for name, states in {"forecast": runs.forecast, "analysis": runs.analysis}.items():
        if save_states:
            own = states[0, ..., : len(model.labels)].swapaxes(0, 1)
            variables |= in_parts(f"{name}_state", (*_BY_MEMBER, model.dimension), own)
    return xr.Dataset(variables, coords | {model.dimension: list(model.labels)})


def smoothed_variables(smoother: Smoother, layout: Layout, cycles: int, members: int) -> dict:
    """NaN for the times that a diverged run did not reach."""
    values, weights = (
        np.full((members, cycles, layout.size), np.nan),
        np.full((members, cycles), np.nan),
    )
    for cycle, found in enumerate(smoother.so_far()):
        values[:, cycle], weights[:, cycle] = found
    return {
        "smoothed": layout.variable(_BY_MEMBER, values),
        "smoothed_weight": (_BY_MEMBER, weights),
    }


def _distinct_members(states: np.ndarray) -> np.ndarray:
    """For each cycle. Members are told apart by a 64-bit hash of their numbers."""
    bits = to_real(states).view(np.uint64)
    odd = generator(0, "hash").bit_generator.random_raw(bits.shape[-1]) | np.uint64(1)
    hashes = np.sort((bits ^ (bits >> np.uint64(32))) @ odd, axis=-1)
    return 1 + (hashes[:, 1:] != hashes[:, :-1]).sum(axis=-1)


def _ess(
    states: np.ndarray, values: np.ndarray, weights: np.ndarray, observed: Observed
) -> np.ndarray:
    """What importance weighting leaves of the forecast, whichever filter then uses it."""
    with np.errstate(all="ignore"):
        if observed.correlation is None:
            misfits = (values - observed.values[..., None]) / observed.std[..., None]
            fit = -0.5 * np.nansum(misfits**2, axis=-2)
        else:
            fit = np.array([observed.at(n).log_likelihood(x) for n, x in enumerate(states)])
        log_weights = np.log(weights) + fit
        shifted = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
        return effective_sample_size(shifted / shifted.sum(axis=-1, keepdims=True))
