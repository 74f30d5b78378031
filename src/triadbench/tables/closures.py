"""All closures against one truth: their paired intervals, and the answer in words."""

import itertools
import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from triadbench.diagnostics.intervals import (
    Interval,
    as_columns,
    geometric_interval,
    mean_interval,
    ratio_interval,
)
from triadbench.diagnostics.standings import MISSING, Standings

BASE, HALF_DT = "base", "half dt"
REFERENCES = ("fine", "climatology")  # these are no closures


def merge_closures(parts: Iterable[xr.Dataset], truth: xr.Dataset, baseline: str) -> xr.Dataset:
    """In order of fair CRPS, beside what is needed of the truth."""
    parts = list(parts)
    merged = xr.concat(parts, "closure", data_vars="all", coords="minimal", join="exact")
    merged = merged.assign_coords(closure=[part.attrs["name"] for part in parts])
    for name in ("label", "kind"):
        merged[name] = ("closure", [part.attrs[name] for part in parts])
    merged = merged.isel(closure=standings(merged, BASE)[1].order).merge(
        truth, compat="override", join="exact"
    )
    merged.attrs = {"truth": truth.attrs["name"], "baseline": baseline}
    return merged


def standings(study: xr.Dataset, variant: str) -> tuple[list[str], Standings]:
    """Of the closures that ran in this variant."""
    own = study.sel(variant=variant)
    own = own.isel(closure=np.flatnonzero(own["diverged"].notnull().all("repetition")))
    scores = {str(name): x.values for name, x in own.items() if x.dims == ("closure", "repetition")}
    return own["closure"].values.tolist(), Standings(scores)


def ratios(study: xr.Dataset, variant: str = BASE) -> dict[str, Interval]:
    """Each closure's fair CRPS over the baseline's."""
    names, table = standings(study, variant)
    baseline = table.fair_crps[names.index(study.attrs["baseline"])]
    return {
        name: ratio_interval(x, baseline) for name, x in zip(names, table.fair_crps, strict=True)
    }


def closure_rows(study: xr.Dataset) -> list[dict[str, Any]]:
    """One for each variant and closure. The forecasts and the free run are of the base alone."""
    rows = []
    for variant in study["variant"].values.tolist():
        (names, table), against = standings(study, variant), ratios(study, variant)
        rivals = ~study["kind"].sel(closure=names).isin(REFERENCES).values
        best = table.best_of(rivals) if rivals.any() else None
        for entry in table.order:
            own = study.sel(closure=names[entry], variant=variant)
            words = {
                name: own[name].item() for name in ("closure", "label", "kind", "tuned", "at_edge")
            }
            row = {"truth": study.attrs["truth"], "variant": variant, **words}
            row |= table.errors_of(entry) | table.calibration_of(entry)
            row["ratio_to_baseline"] = against[names[entry]]
            row["behind_best"] = MISSING if best is None else table.behind(entry, best)
            row["divergences"] = int(own["diverged"].sum())
            row["tuning_divergences"] = int(own["tuning_divergences"])
            row["repetitions"], row["member_steps"] = (
                study.sizes["repetition"],
                float(own["member_steps"].mean()),
            )
            rows.append(row | (_beyond_the_filter(own) if variant == BASE else {}))
    return rows


def _second_half(own: xr.Dataset, name: str) -> np.ndarray:
    """The mean for each repetition, or NaN if that run diverged."""
    late = own[name].isel(time=slice(own.sizes["time"] // 2, None))
    return late.mean("time", skipna=False).values


def energy_ratio(own: xr.Dataset) -> Interval:
    """A closure's energy in its free runs, divided by the truth's. It is of those that finished."""
    ratios = _second_half(own, "free_energy") / _second_half(own, "true_free_energy")
    finished = ratios[np.isfinite(ratios)]
    return geometric_interval(finished) if len(finished) else MISSING


def _beyond_the_filter(own: xr.Dataset) -> dict[str, Any]:
    change = _second_half(own, "free_helicity") - _second_half(own, "true_free_helicity")
    finished = np.isfinite(_second_half(own, "free_energy"))
    drifts = (change / _second_half(own, "true_free_energy"))[finished]
    return {
        "couplings": int(own["couplings"]),
        "free_energy_ratio": energy_ratio(own),
        "free_helicity_drift": mean_interval(drifts) if finished.any() else MISSING,
        "free_divergences": int((~finished).sum()),
        "last_lead_crps": mean_interval(own["lead_crps"].values[:, -1]),
    }


def closures_table(studies: Iterable[xr.Dataset]) -> pd.DataFrame:
    return pd.DataFrame([as_columns(row) for study in studies for row in closure_rows(study)])


def answer(study: xr.Dataset) -> list[str]:
    """The finding, what becomes of the paper's two noises, and how firm that is."""
    rows = [row for row in closure_rows(study) if row["variant"] == BASE]
    rivals = [row for row in rows if row["kind"] not in REFERENCES] or rows
    baseline = next(row["label"] for row in rows if row["closure"] == study.attrs["baseline"])
    best, level = rivals[0], [row["label"] for row in rivals[1:] if row["behind_best"].low <= 0]
    first = (
        f"On the truth “{study.attrs['truth']}”, the best closure is “{best['label']}”: its "
        f"fair CRPS is {_times(best['ratio_to_baseline'])} that of “{baseline}”."
    )
    sentences = [first, *([f"It cannot be told from {_listed(level)}."] if level else [])]
    for row in rows:
        if row["kind"] in ("EST", "HST") and "memory" not in json.loads(row["tuned"]):
            _, low, high = row["ratio_to_baseline"]
            verdict = "better" if high < 1 else "worse" if low > 1 else "not clearly different"
            sentences.append(
                f"“{row['label']}” scores {_times(row['ratio_to_baseline'])} that baseline, "
                f"which is {verdict}."
            )
    return sentences


def checks(study: xr.Dataset) -> list[str]:
    """Whether the truth is steady, and what a change of dt, interval or resolution does."""
    first, second = (
        half.mean(axis=1) for half in np.array_split(study["fine_energy"].values, 2, axis=1)
    )
    resolved, unresolved = study["time_scale"].values
    growth, count = _times(ratio_interval(second, first), 3), study.sizes["mode"]
    sentences = [
        f"Its energy in the second half of a run is {growth} that in the first.",
        f"The correlation falls to 1/e in {resolved:.1f} time units for the {count} resolved "
        f"modes, and in {unresolved:.1f} for the other {study.sizes['fine_mode'] - count}.",
        _halving_dt(study),
    ]
    rows = [row for row in closure_rows(study) if row["kind"] not in REFERENCES]
    for variant in study["variant"].values.tolist()[2:]:
        own = [row for row in rows if row["variant"] == variant]
        change = f"observations {variant}" if variant.startswith("every") else f"{variant} resolved"
        sentences += [
            f"With {change}, the best of the {len(own)} closures tried is “{row['label']}”, at "
            f"{_times(row['ratio_to_baseline'])} the baseline."
            for row in own[:1]
        ]
    return sentences


def _halving_dt(study: xr.Dataset) -> str:
    (names, base), (_, halved) = standings(study, BASE), standings(study, HALF_DT)
    labels, swapped, reversed_ones = study["label"].values, 0, []
    for one, other in itertools.combinations(range(len(names)), 2):
        before, after = base.behind(one, other), halved.behind(one, other)
        swapped += before.value * after.value < 0
        if (
            before.value * after.value < 0
            and before.low * before.high > 0
            and after.low * after.high > 0
        ):
            reversed_ones.append(f"“{labels[one]}” and “{labels[other]}”")
    if reversed_ones:
        pairs = "; ".join(reversed_ones)
        return f"Halving dt clearly reverses the order of {pairs}, so dt is too long."
    if swapped:
        return (
            f"Halving dt swaps {swapped} of the {math.comb(len(names), 2)} pairs, but reverses "
            "none that differ clearly at both steps."
        )
    return "Halving dt changes no ranking."


def _times(ratio: Interval, digits: int = 2) -> str:
    return f"{ratio.value:.{digits}f} times ({ratio.low:.{digits}f} to {ratio.high:.{digits}f})"


def _listed(labels: list[str]) -> str:
    quoted = [f"“{label}”" for label in labels]
    return " or ".join(filter(None, [", ".join(quoted[:-1]), quoted[-1]]))
