"""Claims about the particle filter."""

from typing import Any

import numpy as np
import xarray as xr

from triadbench.diagnostics.intervals import (
    geometric_interval,
    positive_interval,
    ratio_interval,
    share_of_one_interval,
)
from triadbench.paper import published as paper
from triadbench.paper.claims.verdicts import Check, Claim, UnmeasurableError, together
from triadbench.storage.datasets import settings_of

COLLAPSED = 0.5
FEW_PARTICLES = 0.1
ABOUT = 0.1
MARKEDLY = 0.8
MARKEDLY_DOUBT = 0.05  # the paper gives a word, and a reader might draw its line this far from ours


def _with_truth(*experiments: xr.Dataset) -> None:
    for runs in experiments:
        if "true_path" not in runs:
            raise UnmeasurableError(f"the filter {settings_of(runs)['name']} has no truth")


def _collapse(*experiments: xr.Dataset) -> list[Check]:
    _with_truth(*experiments)
    first, level = experiments[0], together(1 + len(experiments))
    left = first["unique_particles"].values[:, -1] / first.sizes["member"]
    label = f"{first.attrs['model']}: share of the particles that are distinct at the end"
    checks = [Check(label, share_of_one_interval(left, level), len(left), most=FEW_PARTICLES)]
    for runs in experiments:
        late = runs.isel(observation_time=slice(runs.sizes["observation_time"] // 2, None))
        spread, error = (late[name].values.mean(axis=(1, 2)) for name in ("spread", "bias"))
        bound: dict[str, Any] = {"most": COLLAPSED} if runs is first else {"least": COLLAPSED}
        label = f"{runs.attrs['model']}: forecast spread over bias, in the second half"
        checks.append(Check(label, ratio_interval(spread, error, level), len(spread), **bound))
    return checks


def _peak_bias(*experiments: xr.Dataset) -> list[Check]:
    _with_truth(*experiments)
    checks = []
    for runs, claimed in zip(experiments, (0.30, 0.25), strict=True):
        energetic = runs.sel(mode=["p", "q"])
        oscillation = np.ptp(energetic["true_path"].values, axis=1)
        peaks = (energetic["path_bias"].values.max(axis=1) / oscillation).max(axis=1)
        label = f"{runs.attrs['model']}: largest bias over the oscillation"
        checks.append(
            Check(
                label,
                positive_interval(peaks, together(2)),
                len(peaks),
                claimed - ABOUT,
                claimed + ABOUT,
            )
        )
    return checks


def _less_bias(base: xr.Dataset, frequent: xr.Dataset, large: xr.Dataset) -> list[Check]:
    _with_truth(base, frequent, large)
    checks = []
    for runs, change in ((frequent, "observing more often"), (large, "more particles")):
        count = min(runs.sizes["repetition"], base.sizes["repetition"])
        new, old = (one["path_bias"].values[:count].mean(axis=(1, 2)) for one in (runs, base))
        label = f"bias with {change}, over the bias without"
        ratio = geometric_interval(new / old, together(2))
        checks.append(Check(label, ratio, count, most=MARKEDLY, doubt=(0, MARKEDLY_DOUBT)))
    return checks


def _small_samples(*experiments: xr.Dataset) -> list[Check]:
    checks = []
    for runs in experiments:
        ess = runs["ess"].values
        shares = np.where(np.isnan(ess), np.nan, ess < 10).mean(axis=1)
        label = f"{runs.attrs['model']}: share of the analyses with an ESS below 10"
        checks.append(
            Check(label, share_of_one_interval(shares, together(2)), len(shares), least=0.5)
        )
    return checks


_EST, _HST = {"filters.est": paper.filter_run("EST")}, {"filters.hst": paper.filter_run("HST")}

CLAIMS = [
    Claim(
        2,
        "A filter on DET collapses, and filters on the stochastic models do not.",
        f"Collapsed means a forecast spread below {COLLAPSED:g} of the forecast's bias in the "
        f"run's second half. On DET, at most {FEW_PARTICLES:.0%} of the particles stay distinct.",
        {"filters.det": paper.filter_run("DET", members=25, until=70), **_EST, **_HST},
        _collapse,
    ),
    Claim(
        4,
        "The bias reaches about 30% of the oscillation for HST, and 25% for EST.",
        "A run's largest bias in mode p or q, divided by the truth's range in it, averaged over "
        f"runs, is within {ABOUT:g} of the paper's share.",
        _HST | _EST,
        _peak_bias,
    ),
    Claim(
        5,
        "Observing every 5 time units, or using 500 particles, lowers the bias markedly.",
        "EST's bias, averaged over time and modes, falls to less than "
        f"{MARKEDLY:g} of that with 100 particles observed every 10. Geometric mean over runs. "
        f"Within {MARKEDLY_DOUBT:g} of that line, our reading of the word would decide, so "
        "no verdict is given.",
        {
            **_EST,
            "filters.est_frequent": paper.filter_run("EST", every=5),
            "filters.est_500": paper.filter_run("EST", members=500),
        },
        _less_bias,
    ),
    Claim(
        6,
        "The effective sample size of 100 particles is mostly in single digits.",
        "It is below 10 in more than half of a run's analyses, on average over runs.",
        _EST | _HST,
        _small_samples,
    ),
]
