"""Scores of filter runs."""

from collections.abc import Sequence

import numpy as np

from triadbench.assimilation.cycle import Runs
from triadbench.diagnostics import scores
from triadbench.models.model import Model
from triadbench.models.triad import modal_energy
from triadbench.observations.observed import Observed
from triadbench.simulation.health import energy_and_helicity, largest_drifts
from triadbench.streams import generator


def forecast_scores(
    forecast: np.ndarray, weights: np.ndarray, verifying: np.ndarray, seed: int
) -> dict[str, np.ndarray]:
    """Scores (..., cycle, mode) of forecasts (..., cycle, member, mode)."""
    values, weights = np.ascontiguousarray(np.moveaxis(forecast, -1, -2)), weights[..., None, :]
    with np.errstate(over="ignore", invalid="ignore"):
        standard, fair = scores.crps(values, weights, verifying)
        uniform = generator(seed, "ties").random(verifying.shape)
        return {
            "crps": standard,
            "fair_crps": fair,
            "bias": scores.bias(values, weights, verifying),
            "rmse": scores.rmse(values, weights, verifying),
            "rank": scores.ranks(values, weights, verifying, uniform),
            "spread": scores.spread(values, weights),
        }


def summary_scores(
    by_cycle: dict[str, np.ndarray], verifying: np.ndarray, members: int
) -> dict[str, np.ndarray]:
    """One number a run, over the times and modes that can be verified. NaN if it diverged."""
    known = ~np.isnan(verifying)

    def average(values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values[..., known]).mean(axis=-1)

    counts = scores.rank_counts(np.moveaxis(by_cycle["rank"], -1, -2), members)
    totals = counts.sum(axis=-1)
    with np.errstate(all="ignore"):
        frequency = counts / totals[..., None]
        # Subtracting N/n takes out what sampling alone adds to the distance.
        distance = (members + 1) * (frequency**2).sum(axis=-1) - 1 - members / totals
        error = np.sqrt(average(by_cycle["bias"] ** 2))
        variance = average(np.nan_to_num(by_cycle["spread"]) ** 2) * (members + 1) / members
        return {
            "crps": average(by_cycle["crps"]),
            "fair_crps": average(by_cycle["fair_crps"]),
            "rmse": np.sqrt(average(by_cycle["rmse"] ** 2)),
            "rmse_of_mean": error,
            "spread_to_error": np.sqrt(variance) / error,
            "rank_unevenness": distance[..., known.any(axis=0)].mean(axis=-1),
            "rank_frequency": frequency,
        }


def forecast_drifts(runs: Runs, run: int, model: Model) -> dict[str, float]:
    """How far the kept invariants drifted in the run's worst forecast."""
    with np.errstate(over="ignore", invalid="ignore"):
        starts = np.concatenate([runs.start[None], modal_energy(runs.analysis[run, :-1])])
    ends = np.moveaxis(np.stack([starts, runs.forecast[run]]), 0, -2)
    return largest_drifts(model, energy_and_helicity(model, ends))


def summarise(
    runs: Runs, models: Sequence[Model], observed: Observed, seed: int
) -> dict[str, np.ndarray]:
    """Summary scores, cost and health of each run in a batch."""
    by_cycle = forecast_scores(runs.forecast, runs.forecast_weight, observed.verifying, seed)
    summary = summary_scores(by_cycle, observed.verifying, len(runs.start))
    summary["log_likelihood"] = runs.log_likelihood.sum(axis=-1)
    for values in summary.values():
        values[list(runs.failures)] = np.nan
    drifts = [forecast_drifts(runs, run, model).values() for run, model in enumerate(models)]
    return summary | {
        "diverged": np.isin(np.arange(len(models)), list(runs.failures)).astype(np.int8),
        "member_steps": runs.member_steps,
        "invariant_drift": np.array([max(drift, default=0.0) for drift in drifts]),
    }
