"""Scores of filter runs."""

import warnings
from collections.abc import Sequence

import numpy as np

from triadbench.assimilation.cycle import Problem, Runs
from triadbench.diagnostics import scores
from triadbench.errors import NumericalWarning
from triadbench.models.dynamics import Dynamics
from triadbench.observations.observed import Observed
from triadbench.streams import generator

FAR = 10  # standard deviations, of the observation's error and the forecast's spread together


def predicted(observed: Observed, states: np.ndarray) -> np.ndarray:
    """The observed kind of quantity, with the members moved to the last axis."""
    with np.errstate(all="ignore"):
        return np.ascontiguousarray(observed.operator(states).swapaxes(-1, -2))


def forecast_scores(
    values: np.ndarray, weights: np.ndarray, verifying: np.ndarray, seed: int, earlier: int = 0
) -> dict[str, np.ndarray]:
    """Scores (..., cycle, place) of values (..., cycle, place, member), after `earlier` cycles."""
    weights, (cycles, places) = weights[..., None, :], verifying.shape
    with np.errstate(over="ignore", invalid="ignore"):
        standard, fair = scores.crps(values, weights, verifying)
        uniform = generator(seed, "ties").random((earlier + cycles, places))[earlier:]
        return {
            "crps": standard,
            "fair_crps": fair,
            "bias": scores.bias(values, weights, verifying),
            "rmse": scores.rmse(values, weights, verifying),
            "rank": scores.ranks(values, weights, verifying, uniform),
            "spread": scores.spread(values, weights),
        }


def find_outliers(values: np.ndarray, spread: np.ndarray, observed: Observed) -> np.ndarray:
    """Where no member is near the observed value."""
    with np.errstate(over="ignore", invalid="ignore"):
        nearest = np.fmin.reduce(np.abs(values - observed.values[..., None]), axis=-1)
        far = nearest > FAR * np.hypot(observed.std, np.nan_to_num(spread))
    return far & np.isfinite(nearest)


def warn_of_outliers(outliers: np.ndarray, observed: Observed) -> None:
    found, name = np.argwhere(outliers), observed.layout.name_of
    if len(found):
        shown = [
            f"{observed.values[cycle, place]:g} at time {observed.times[cycle]:g} in {name(place)}"
            for cycle, place in found[:3]
        ]
        warnings.warn(
            f"no member comes near {len(found)} of the observed values: {'; '.join(shown)}"
            f"{'; ...' * (len(found) > 3)}. Either the filter has lost the truth, or the value is "
            "wrong. If it is a code for a gap, name it as `missing`",
            NumericalWarning,
            stacklevel=3,
        )


def summary_scores(
    by_cycle: dict[str, np.ndarray], verifying: np.ndarray, members: int
) -> dict[str, np.ndarray]:
    """One number a run, over the times and places that can be verified. NaN if it diverged."""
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


def forecast_drifts(runs: Runs, model: Dynamics, chosen: slice) -> dict[str, np.ndarray]:
    """How far the kept invariants drifted in the worst forecast of each chosen run."""
    if not model.invariants:
        return {}
    starts = np.concatenate([runs.start[chosen, None], runs.analysis[chosen, :-1]], axis=1)
    with np.errstate(all="ignore"):
        before, after = (model.totals(model.summary(x)) for x in (starts, runs.uninflated[chosen]))
        largest = np.fmax(before["energy"], after["energy"])
        drifts = {name: np.abs(after[name] - before[name]) / largest for name in model.invariants}
    return {
        f"{name}_drift": np.fmax.reduce(drift, axis=(1, 2), initial=0.0)
        for name, drift in drifts.items()
    }


def summarise(
    runs: Runs, models: Sequence[Dynamics], problems: Sequence[Problem], burn_in: float = 0
) -> dict[str, np.ndarray]:
    """Summary scores, cost and health, each as (problem, model). Scores start after `burn_in`."""
    count, members, summaries = len(problems), runs.start.shape[1], []
    diverged = np.isin(np.arange(len(runs.start)), list(runs.failures))
    drifts = np.zeros((len(models), count))
    for index, model in enumerate(models):
        for drift in forecast_drifts(
            runs, model, slice(index * count, (index + 1) * count)
        ).values():
            drifts[index] = np.maximum(drifts[index], drift)
    for index, (observed, _, seed) in enumerate(problems):
        own = slice(index, None, count)
        values, is_early = (
            predicted(observed, runs.forecast[own]),
            observed.times <= (burn_in or -1),
        )
        verifying = np.where(is_early[:, None], np.nan, observed.verifying)
        by_cycle = forecast_scores(values, runs.forecast_weight[own], verifying, seed)
        summary = summary_scores(by_cycle, verifying, members)
        summary["log_likelihood"] = runs.log_likelihood[own].sum(axis=-1)
        for scored in summary.values():
            scored[diverged[own]] = np.nan
        summary |= {
            "diverged": diverged[own].astype(np.int8),
            "member_steps": runs.member_steps[own],
            "invariant_drift": drifts[:, index],
            "outlier": find_outliers(values, by_cycle["spread"], observed),
        }
        summaries.append(summary)
    return {name: np.array([summary[name] for summary in summaries]) for name in summaries[0]}
