"""Claims about Table 1. Its five candidates share their random numbers within a repetition."""

import itertools

import xarray as xr

from triadbench.diagnostics.intervals import (
    exact,
    mean_interval,
    prediction_doubt,
    prediction_interval,
    ratio_interval,
)
from triadbench.paper import published as paper
from triadbench.paper.claims.verdicts import Check, Claim, UnmeasurableError, together

EQUAL = 0.1


def _table_scores(sweep: xr.Dataset) -> xr.DataArray:
    """The CRPS (repetition, candidate, model) of the paper's rows, in the paper's order."""
    rows = {tuple(noise): index for index, noise in enumerate(sweep["noise"].values.tolist())}
    complete = rows.keys() >= paper.TABLE_1.keys() and {"EST", "HST"} <= set(sweep["model"].values)
    if "crps" not in sweep or not complete:
        raise UnmeasurableError("the sweep does not score the paper's five rows against a truth")
    candidates = [rows[noise] for noise in paper.TABLE_1]
    return sweep["crps"].isel(candidate=candidates).sel(model=["EST", "HST"])


def _table(sweep: xr.Dataset) -> list[Check]:
    scores, checks, rows = _table_scores(sweep), [], len(paper.TABLE_1)
    count, seed = scores.sizes["repetition"], int(sweep.attrs["seed"])
    for row, (noise, published) in enumerate(paper.TABLE_1.items()):
        for model, value in published.items():
            ours = scores.isel(candidate=row).sel(model=model).values
            expected = (ours, paper.TABLE_REPETITIONS, together(2 * rows), seed)
            mean, low, high = prediction_interval(*expected)
            label = f"{model}, b = {noise}: the paper's value (our mean is {mean:.4f})"
            checks.append(Check(label, exact(value), count, low, high, prediction_doubt(*expected)))
    means = scores.values.mean(axis=-1).T
    for row, (upper, lower) in enumerate(itertools.pairwise(means), start=1):
        label = f"order: the paper's row {row + 1} minus its row {row}, in our runs"
        checks.append(
            Check(label, mean_interval(lower - upper, together(rows - 1)), count, least=0)
        )
    return checks


def _equality(sweep: xr.Dataset) -> list[Check]:
    est, hst = _table_scores(sweep).values.mean(axis=1).T
    label = "CRPS of HST over that of EST"
    return [Check(label, ratio_interval(hst, est), len(est), 1 - EQUAL, 1 + EQUAL)]


CLAIMS = [
    Claim(
        7,
        "Table 1 gives the CRPS of five noise amplitudes, in order from the best.",
        f"Each published value lies where we expect a mean of {paper.TABLE_REPETITIONS} "
        "repetitions, at 95% for all ten together: the wider of Student's prediction interval and "
        "that of resampled means, since the scores have a long tail. The ends of that range are "
        "estimates too, and a value within their own margin decides nothing. And each row's "
        "mean over both models is above that of the row before, by paired differences, at 95% "
        "for all four together.",
        {"sweeps.table": paper.table_sweep()},
        _table,
    ),
    Claim(
        8,
        "EST and HST serve a filter equally well.",
        f"Their CRPS, averaged over the five amplitudes of Table 1, agree within {EQUAL:.0%}. "
        "The ratio is paired by repetition.",
        {"sweeps.table": paper.table_sweep()},
        _equality,
    ),
]
