import json

import numpy as np
import pytest
import xarray as xr
from helpers import REPOSITORY

from triadbench.config.load import load_config
from triadbench.diagnostics.intervals import Interval
from triadbench.paper import published as paper
from triadbench.paper.claims import calibration, dynamics, filtering
from triadbench.paper.claims.verdicts import Check, Claim, judge
from triadbench.paper.report import report_page

CLAIMS = {claim.number: claim for claim in dynamics.CLAIMS + filtering.CLAIMS + calibration.CLAIMS}


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (1.1, 1.9, "holds"),
        (0.9, 1.9, "cannot be told"),
        (-np.inf, np.inf, "cannot be told"),
        (np.nan, np.nan, "cannot be told"),
        (2.1, 3, "does not hold"),
        (0, 0.9, "does not hold"),
    ],
)
def test_a_verdict_needs_the_whole_interval(low, high, verdict):
    assert Check("", Interval(1.5, low, high), 5, least=1, most=2).verdict == verdict


def not_applying(overrides):
    config = load_config([REPOSITORY / "config.yaml"], overrides).config
    results = {
        f"{section}.{name}": xr.Dataset(attrs={"settings": json.dumps(study.record())}).copy
        for section in ("ensembles", "filters", "sweeps")
        for name, study in getattr(config, section).items()
    }
    unmeasured = (Claim(n, "", "", claim.needs, lambda *_: []) for n, claim in CLAIMS.items())
    return {claim.number for claim in unmeasured if judge(claim, results).departures}


@pytest.mark.parametrize(
    ("overrides", "numbers"),
    [
        ({}, set()),
        ({"seed": 5, "dt": 0.001}, set()),
        ({"triad": {"parities": [1, 1, -1]}}, set(range(1, 11))),
        ({"noise": [0.2, 0.05, 0.01]}, {1, 2, 3, 4, 5, 6, 10}),
        ({"filters": {"est_500_repeated": {"members": 300}}}, {5}),
        ({"scenarios": {"long": {"std": 0.1}}}, {7, 8}),
        ({"ensembles": {"est_extreme": None}}, {9}),
    ],
)
def test_claims_apply_to_the_papers_settings_alone(overrides, numbers):
    assert not_applying(overrides) == numbers


def sweep_around(means):
    scatter = np.random.default_rng(0).normal(0, 1e-4, (200, 5, 2))
    variables = {
        "crps": (("repetition", "candidate", "model"), means + scatter),
        "noise": (("candidate", "mode"), list(paper.TABLE_1)),
    }
    return xr.Dataset(variables, {"model": ["EST", "HST"]}, {"seed": 0})


def test_the_table_claims_follow_the_data():
    def verdicts(number, means):
        return [check.verdict for check in CLAIMS[number].measure(sweep_around(means))]

    published = np.array([list(row.values()) for row in paper.TABLE_1.values()])
    assert verdicts(7, published) == ["holds"] * 14
    assert verdicts(7, published + 0.01) == ["does not hold"] * 10 + ["holds"] * 4
    assert verdicts(7, published[::-1])[10:] == ["does not hold"] * 4
    assert verdicts(8, np.full((5, 2), 0.03)) == ["holds"]
    assert verdicts(8, np.full((5, 2), (0.03, 0.04))) == ["does not hold"]


@pytest.mark.parametrize(("decay", "verdict"), [(0, "does not hold"), (0.05, "holds")])
def test_damping_follows_the_data(decay, verdict):
    time = np.arange(500) / 5
    wave = (np.exp(-decay * time) * np.sin(time))[:, None]
    paths = wave + np.random.default_rng(0).normal(0, 0.1, (50, 500, 3))
    ensemble = xr.Dataset(
        {"modal_energy": (("member", "time", "mode"), paths)},
        {"mode": list("kpq")},
        {"model": "EST", "seed": 0},
    )
    assert [check.verdict for check in CLAIMS[3].measure(ensemble)] == [verdict] * 3


def test_a_users_text_stays_text_on_the_page():
    page = report_page([], {}, {}, 5, "file: <script>alert(1)</script>.csv", {})
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
