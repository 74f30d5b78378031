"""Each claim's numbers, computed again with SciPy from small runs."""

import re

import numpy as np
import pytest
import xarray as xr
from expected import SIGMAS
from helpers import config_from, stage_of
from scipy import stats

from triadbench.diagnostics.intervals import RESAMPLES, Interval
from triadbench.paper import published
from triadbench.paper.claims import calibration, dynamics, filtering
from triadbench.paper.claims.findings import findings_table, judge_all
from triadbench.paper.claims.verdicts import Check, Claim, Finding, UnmeasurableError, judge

CLAIMS = {claim.number: claim for claim in dynamics.CLAIMS + filtering.CLAIMS + calibration.CLAIMS}
CONFIG = config_from("""
dt: 0.1
scheme: rk4
save_every: 1
drift_bound: 1
ensembles:
  det: {model: DET, members: 1, until: 40}
  est: {model: EST, members: 300, keep_members: 300, until: 40}
  hst: {model: HST, members: 300, keep_members: 300, until: 40}
scenarios: {stage: {until: 50, every: 10, std: [0.005, 0.05, 0.05], repetitions: 7}}
filters:
  det: {scenario: stage, model: DET, members: 25, repetitions: 5}
  est: {scenario: stage, model: EST, members: 100, repetitions: 6}
  hst: {scenario: stage, model: HST, members: 150, repetitions: 7}
""")
INF = np.inf
pytestmark = pytest.mark.filterwarnings("ignore::triadbench.NumericalWarning")


@pytest.fixture(scope="module")
def ensembles():
    return [study.merged([study.run()]) for study in CONFIG.ensembles.values()]


@pytest.fixture(scope="module")
def runs():
    stage = stage_of(CONFIG, "stage")
    return [study.run(*stage) for study in CONFIG.filters.values()]


def student(samples, checks):
    samples = np.asarray(samples)
    return np.array(
        [samples.mean(), *stats.ttest_1samp(samples, 0).confidence_interval(1 - 0.05 / checks)]
    )


def as_factors(interval):
    value, _, high = interval
    return value * np.exp(np.array([0, -1, 1]) * (high / value - 1))


def assert_checks(checks, intervals, repetitions, ranges):
    np.testing.assert_allclose([check.measured for check in checks], intervals, rtol=1e-9)
    assert [check.repetitions for check in checks] == repetitions
    np.testing.assert_allclose([(check.least, check.most) for check in checks], ranges)


def test_conservation(ensembles):
    drifts = [
        abs(run[name] - run[name][:, 0]).max("time") / run["energy"].max("time")
        for run in ensembles
        for name in ("energy", "helicity")
    ]
    intervals = [[x.item()] * 3 for x in drifts[:2]] + [
        as_factors(student(x, 4)) for x in drifts[2:]
    ]
    kept, lost = (-INF, 1e-4), (1e-2, INF)
    assert_checks(
        CLAIMS[1].measure(*ensembles),
        intervals,
        [1, 1] + [300] * 4,
        [kept] * 3 + [lost, lost, kept],
    )


def test_damping(ensembles):
    checks = CLAIMS[3].measure(*ensembles[1:])
    means = np.hstack([run["modal_energy"].mean("member") for run in ensembles[1:]])
    np.testing.assert_allclose(
        [c.measured.value for c in checks], means[-8:].std(axis=0) / means[:8].std(axis=0)
    )
    assert {(c.least, c.most, c.repetitions) for c in checks} == {(-INF, 0.5, 300)}
    assert len(CLAIMS[3].measure(ensembles[1].isel(time=slice(10)))) == 3
    with pytest.raises(UnmeasurableError, match="est has too few saved times"):
        CLAIMS[3].measure(ensembles[1].isel(time=slice(9)))


def test_explosion(ensembles):
    six = [ensembles[2], ensembles[1], ensembles[2]] * 2
    growth = [np.log(run["energy"].max("time") / run["energy"][:, 0]) for run in six]
    ranges = [(100, INF), (-INF, 2), (-INF, 2)] * 2
    assert_checks(
        CLAIMS[9].measure(*six), [np.exp(student(x, 6)) for x in growth], [300] * 6, ranges
    )


def test_stationarity(ensembles):
    checks = CLAIMS[10].measure(*ensembles[1:])
    gap = checks.pop(3)
    late = ensembles[1]["modal_energy"][:, -10:]
    shares, levels = (late / late.sum("mode")).values.reshape(-1, 3).T, np.arange(1, 20) / 20
    distances = [stats.ecdf(x).cdf.evaluate(levels) - stats.beta(1, 2).cdf(levels) for x in shares]
    assert (gap.measured.value, gap.most) == (pytest.approx(np.abs(distances).max()), 0.04)
    paths = np.concatenate([run["modal_energy"] for run in ensembles[1:]], axis=2)
    changes = paths[:, -10:].mean(axis=1) - paths[:, -20:-10].mean(axis=1)
    np.testing.assert_allclose([check.measured.value for check in checks], changes.mean(axis=0))
    assert {(c.least, c.most, c.repetitions) for c in checks} == {(-0.02, 0.02, 300)}
    tail = 0.05 / 7
    z = np.array([check.measured.high - check.measured.value for check in checks]) / stats.sem(
        changes
    )
    wanted = stats.norm.isf(tail / 2)
    assert (
        np.abs(z - wanted) < SIGMAS * np.sqrt(tail / RESAMPLES) / (2 * stats.norm.pdf(wanted))
    ).all()


def test_collapse(runs):
    intervals = [student(runs[0]["unique_particles"][:, -1] / 25, 4).clip(0, 1)]
    for run in runs:
        spread, bias = (
            run[name][:, 2:].mean(["observation_time", "mode"]) for name in ("spread", "bias")
        )
        ratio = float(spread.mean() / bias.mean())
        intervals.append(as_factors(ratio + student((spread - ratio * bias) / bias.mean(), 4)))
    ranges = [(-INF, 0.1), (-INF, 0.5), (0.5, INF), (0.5, INF)]
    assert_checks(CLAIMS[2].measure(*runs), intervals, [5, 5, 6, 7], ranges)
    with pytest.raises(UnmeasurableError, match="hst has no truth"):
        CLAIMS[2].measure(*runs[:2], runs[2].drop_vars("true_path"))


def test_peak_bias_less_bias_and_small_samples(runs):
    det, est, hst = runs
    ranges = [run["true_path"].max("time") - run["true_path"].min("time") for run in (hst, est)]
    peaks = [
        (run["path_bias"].max("time") / x)[:, 1:].max("mode")
        for run, x in zip((hst, est), ranges, strict=True)
    ]
    assert_checks(
        CLAIMS[4].measure(hst, est),
        [as_factors(student(x, 2)) for x in peaks],
        [7, 6],
        [(0.2, 0.4), (0.15, 0.35)],
    )
    det_bias, est_bias, hst_bias = (
        np.log(run["path_bias"].mean(["time", "mode"]).values) for run in runs
    )
    ratios = [np.exp(student(x, 2)) for x in (det_bias - est_bias[:5], hst_bias[:6] - est_bias)]
    assert_checks(checks := CLAIMS[5].measure(est, det, hst), ratios, [5, 6], [(-INF, 0.8)] * 2)
    assert checks[0].doubt == (0, 0.05)
    shares = [
        student((run["ess"] < 10).mean("observation_time"), 2).clip(0, 1) for run in (est, hst)
    ]
    assert_checks(CLAIMS[6].measure(est, hst), shares, [6, 7], [(0.5, INF)] * 2)
    est = est.assign(ess=est["ess"].where(est["observation_time"] < 50))
    assert CLAIMS[6].measure(est)[0].verdict == "cannot be told"


def test_the_table():
    scores = np.random.default_rng(0).normal(0.035, 0.002, (400, 5, 2))
    variables = {"crps": (("repetition", "candidate", "model"), scores[:, ::-1, ::-1])}
    variables["noise"] = (("candidate", "mode"), list(published.TABLE_1)[::-1])
    sweep = xr.Dataset(variables, {"model": ["HST", "EST"]}, {"seed": 0})
    checks = CLAIMS[7].measure(sweep)
    rows = scores.mean(axis=2).T
    assert_checks(
        checks[10:], [student(x, 4) for x in np.diff(rows, axis=0)], [400] * 4, [(0, INF)] * 4
    )
    assert "row 2 minus its row 1" in checks[10].label
    assert [check.measured.value for check in checks[:4]] == [0.0282, 0.0394, 0.0338, 0.0392]
    mean, std = scores[:, 0, 0].mean(), scores[:, 0, 0].std(ddof=1)
    t = stats.t(399).isf(0.0025)
    assert (
        mean + t * std * np.sqrt(1 / 5 + 1 / 400)
        <= checks[0].most + 1e-12
        < mean + 1.05 * t * std / np.sqrt(5)
    )
    # The end moves with the sample's mean and deviation. The bootstrap has 60 draws.
    end_error = std / 20 * np.sqrt(1 + t * t / 10)
    assert checks[0].doubt[1] == pytest.approx(t * end_error, rel=SIGMAS / np.sqrt(120))
    [equality] = CLAIMS[8].measure(sweep)
    assert (equality.measured.value, equality.least, equality.most) == pytest.approx(
        (scores[..., 1].mean() / scores[..., 0].mean(), 0.9, 1.1)
    )
    for incomplete in (
        sweep.isel(candidate=slice(4)),
        sweep.sel(model=["EST"]),
        sweep.drop_vars("crps"),
    ):
        with pytest.raises(UnmeasurableError):
            CLAIMS[7].measure(incomplete)


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (12, 17, "holds"),
        (11, 17, "cannot be told"),
        (12, 18, "cannot be told"),
        (0, 8, "cannot be told"),
        (0, 7, "does not hold"),
        (23, 30, "cannot be told"),
        (24, 30, "does not hold"),
    ],
)
def test_an_interval_within_the_doubt_of_a_bound_decides_nothing(low, high, verdict):
    assert Check("", Interval(low, low, high), 5, 10, 20, doubt=(2, 3)).verdict == verdict


def test_a_claim_is_as_firm_as_its_weakest_check_and_the_table_says_so():
    holds, fails, open_ = (
        Check("", Interval(x, x, y), 5, most=1) for x, y in ((0, 0.5), (2, 3), (0, 3))
    )
    findings = [
        Finding(CLAIMS[1], checks) for checks in ([holds], [holds, open_], [open_, fails, holds])
    ]
    findings += [Finding(CLAIMS[2], [holds], ["another noise"]), *judge_all({})[:1]]
    table = findings_table(findings)
    assert [finding.verdict for finding in findings] == [
        "holds",
        "cannot be told",
        "does not hold",
        *["does not apply"] * 2,
    ]
    assert table["verdict"].tolist()[4:7] == ["does not hold", "holds", "does not apply"]
    assert (len(table), table["high"][2], table["most_doubt"][0]) == (8, 3, 0)
    assert [finding.claim.number for finding in judge_all({})] == list(range(1, 11))


@pytest.mark.parametrize(
    ("ours", "applies"),
    [("[1, 2.0000000001]", True)]
    + [(other, False) for other in ("[1, 2.001]", "[1, 1.9]", "[1]", "[1, 2, 3]", "null")],
)
def test_settings_must_match_to_rounding(ours, applies):
    claim = Claim(1, "", "", {"filters.a": {"inner": {"b": [1, 2]}}}, lambda *_: [])
    result = xr.Dataset(attrs={"settings": f'{{"inner": {{"b": {ours}}}}}'})
    assert bool(judge(claim, {"filters.a": result.copy}).departures) != applies


def test_the_gap_to_the_beta_law_is_of_shares_and_never_below_zero(ensembles):
    usual = CLAIMS[10].measure(ensembles[1])[3].measured
    larger = ensembles[1].assign(modal_energy=4 * ensembles[1]["modal_energy"])
    assert CLAIMS[10].measure(larger)[3].measured == usual
    exact = np.random.default_rng(0).dirichlet([1, 1, 1], larger["modal_energy"].shape[:2])
    settled = larger.assign(modal_energy=(larger["modal_energy"].dims, exact))
    assert CLAIMS[10].measure(settled)[3].measured.low == 0


def test_a_criterion_states_the_thresholds_that_are_applied():
    stated = {n: re.findall(r"\d[\d.]*\d|\d", claim.criterion) for n, claim in CLAIMS.items()}
    assert stated[1] == ["1", "10", "0.01"]
    assert stated[2] == ["0.5", "10"]
    assert stated[5] == ["0.8", "100", "10", "0.05"]
    assert stated[10] == ["0.02", "1", "2", "0.04"]
