import numpy as np
import pytest
import scoringrules
from expected import CLIMATOLOGY_CRPS, SIGMAS
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import triadbench as tb
from triadbench.diagnostics import intervals, scores


def even(members):
    return np.full(members, 1 / members)


@given(st.lists(st.floats(-10, 10), min_size=2, max_size=30), st.floats(-10, 10))
def test_crps_against_scoringrules(values, truth):
    values, truth = np.array(values), np.array(truth)
    theirs = [
        scoringrules.crps_ensemble(truth, values, estimator=name, backend="numpy")
        for name in ("nrg", "fair")
    ]
    np.testing.assert_allclose(scores.crps(values, even(len(values)), truth), theirs, atol=1e-12)


def test_weights_count_as_copies_and_a_lost_member_as_absent():
    values, copies = np.array([0.3, np.nan, -1, 2, np.inf]), np.array([3, 0, 1, 2, 0])
    weights, spelt, truth = copies / 6, np.repeat(values, copies), np.array(0.5)
    theirs = scoringrules.crps_ensemble(truth, spelt, estimator="nrg", backend="numpy")
    assert scores.crps(values, weights, truth)[0] == pytest.approx(theirs)
    assert scores.bias(values, weights, truth) == pytest.approx(abs(spelt.mean() - 0.5))
    assert scores.rmse(values, weights, truth) == pytest.approx(np.mean((spelt - 0.5) ** 2) ** 0.5)
    assert scores.spread(spelt, even(6)) == pytest.approx(spelt.std(ddof=1))


@pytest.mark.parametrize("members", [2, 15])
def test_only_the_fair_crps_is_free_of_the_ensemble_size(members):
    rng = np.random.default_rng(0)
    values, truth = rng.standard_normal((100_000, members)), rng.standard_normal(100_000)
    wanted = np.array([1 + 1 / members, 1]) / np.sqrt(np.pi)
    for score, mean in zip(scores.crps(values, even(members), truth), wanted, strict=True):
        assert abs(score.mean() - mean) < SIGMAS * stats.sem(score)


def test_a_lone_member_scores_its_error():
    assert scores.crps(np.array([2.0]), even(1), np.array(0.5)) == (1.5, 1.5)


def test_climatology():
    run = tb.simulate(tb.Model("DET"), until=1400, save_every=10)
    values = run["modal_energy"].values[0, 1:]
    crps = scores.crps(np.broadcast_to(values.T, (140, 3, 140)), even(140), values)[0]
    assert abs(crps.mean() - CLIMATOLOGY_CRPS) < SIGMAS * stats.sem(crps.mean(axis=1))


@pytest.mark.parametrize("levels", [1, 3, 10**9])
def test_ranks_are_flat_in_n_plus_one_bins_even_with_ties(levels):
    rng = np.random.default_rng(0)
    values = rng.integers(levels, size=(40_000, 16)).astype(float)
    ranks = scores.ranks(values[:, 1:], even(15), values[:, 0], rng.random(40_000))
    counts = scores.rank_counts(ranks, 15)
    assert len(counts) == 16
    assert stats.chisquare(counts).pvalue > 1e-4


def test_a_rank_is_the_number_of_members_below():
    truths, draws = np.arange(50) - 0.5, np.tile([0, 0.999999], 25)
    ranks = scores.ranks(np.tile(np.arange(49.0), (50, 1)), even(49), truths, draws)
    np.testing.assert_array_equal(ranks, np.arange(50))


def test_the_mean_interval_is_students():
    samples = np.random.default_rng(0).random(7)
    theirs = stats.ttest_1samp(samples, 0).confidence_interval()
    assert intervals.mean_interval(samples)[1:] == pytest.approx(tuple(theirs))
    assert intervals.mean_interval([1.0]) == (1, -np.inf, np.inf)


def test_ratio_intervals_cover_95_in_100():
    rng, trials, covered = np.random.default_rng(0), 4000, np.zeros(2)
    for _ in range(trials):
        common, own = rng.normal(10, 1, (2, 20))
        cases = [
            (intervals.ratio_interval(common + own, common), 2),
            (intervals.geometric_interval(np.exp(own)), np.exp(10)),
        ]
        covered += [low <= wanted <= high for (_, low, high), wanted in cases]
    assert (np.abs(covered / trials - 0.95) < SIGMAS * np.sqrt(0.95 * 0.05 / trials)).all()


def quantile_error(draws):
    """The standard error of a normal's 97.5% point, estimated from this many draws."""
    return np.sqrt(0.975 * 0.025 / draws) / stats.norm.pdf(1.96)


def test_the_bootstrap_of_a_mean_is_the_normal_interval():
    samples = stats.norm.ppf((np.arange(400) + 0.5) / 400)
    _, low, high = intervals.bootstrap_interval(samples[:, None], np.ravel, 0)
    allowed = SIGMAS * quantile_error(intervals.RESAMPLES)
    assert np.array([low, high]) * 20 == pytest.approx([-1.96, 1.96], abs=allowed)


def test_the_prediction_interval_reaches_into_a_long_tail():
    samples = stats.expon.ppf((np.arange(20_000) + 0.5) / 20_000)
    high = intervals.prediction_interval(samples, 5, 0.99, 0).high
    missed = stats.gamma(5, scale=1 / 5).sf(high)  # Student's end alone would miss 0.018
    assert missed == pytest.approx(0.005, abs=SIGMAS * np.sqrt(0.005 / 100_000))
