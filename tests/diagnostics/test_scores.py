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


weighted = st.lists(st.tuples(st.floats(-10, 10), st.floats(1e-9, 1)), min_size=1, max_size=12)


@given(weighted, st.floats(-10, 10))
def test_with_any_weights_the_fair_crps_is_its_integral_and_lies_from_zero_to_the_standard(
    pairs, truth
):
    values, weights = np.array(pairs).T
    weights, count = weights / weights.sum(), len(pairs)
    standard, fair = scores.crps(values, weights, np.array(truth))
    distances = np.abs(values[:, None] - values)
    assert standard == pytest.approx(
        weights @ np.abs(values - truth) - weights @ distances @ weights / 2, abs=1e-9
    )
    edges = np.sort([*values, truth])
    middles = (edges[1:] + edges[:-1]) / 2
    wrong = np.abs((values <= middles[:, None]) @ weights - (truth <= middles))
    integrand = np.maximum(wrong**2 - wrong * (1 - wrong) / max(count - 1, 1), 0)
    assert fair == pytest.approx(np.diff(edges) @ integrand, abs=1e-9)
    assert 0 <= fair <= standard + 1e-12


def test_a_far_member_of_tiny_weight_gains_nothing():
    assert scores.crps(np.array([0.0, 1]), np.array([0.9, 0.1]), np.array(0.0)) == pytest.approx(
        (0.01, 0)
    )
    values, weights = np.array([0.3, 100]), np.array([1 - 1e-9, 1e-9])
    assert scores.crps(values, weights, np.array(0.0)) == pytest.approx((0.3, 0.3))
    assert scores.spread(values, weights) == pytest.approx(99.7 * np.sqrt(2e-9))
    lost = np.array([0.5, 0.5, 0])
    assert scores.spread(np.array([1, 3, np.nan]), lost) == pytest.approx(np.sqrt(2))
    assert scores.crps(np.array([1, 3, np.nan]), lost, np.array(0.0)) == (1.5, 1)
    assert np.isnan(scores.spread(values, np.array([1.0, 0])))


def test_weighted_ranks_and_missing_ones():
    truths = np.array([-1, 0.5, 1.5, 9, np.nan])
    ranks = scores.ranks(np.arange(4.0), np.array([0.5, 0.25, 0.25, 0]), truths, np.full(5, 0.9))
    np.testing.assert_array_equal(ranks, [0, 2, 3, 4, np.nan])
    assert scores.rank_counts(np.array([ranks, ranks * 0]), 4).tolist() == [
        [1, 0, 1, 1, 1],
        [4, 0, 0, 0, 0],
    ]


def test_intervals_of_positive_quantities_stay_positive():
    samples = [0.001, 0.002, 5]
    value, low, high = intervals.positive_interval(samples, 0.9)
    margin = stats.t(2).ppf(0.95) * stats.sem(samples)
    assert (low, high) == pytest.approx(value * np.exp(np.array([-margin, margin]) / value))
    assert intervals.ratio_interval(samples, [1, 1, 1]).low > 0
    assert intervals.prediction_interval(samples, 1, 0.99, 0).low > 0
    assert intervals.positive_interval([0, 0]) == (0, 0, 0)
    assert intervals.positive_interval([2.0]) == (2, 0, np.inf)
    assert intervals.share_of_one_interval([0, 1]) == (0.5, 0, 1)


def test_the_interval_of_a_share_is_clopper_and_pearsons():
    wanted = (0.3, stats.beta(3, 8).ppf(0.025), stats.beta(4, 7).ppf(0.975))
    assert intervals.share_interval(3, 10) == pytest.approx(wanted)


def test_one_sample_gives_no_interval_and_two_do():
    assert intervals.bootstrap_interval(np.ones((1, 1)), np.ravel, 0) == (1, -np.inf, np.inf)
    assert intervals.bootstrap_interval(np.array([[1], [3]]), np.ravel, 0) == (2, 1, 3)
    assert np.isnan(intervals.prediction_interval([1.0], 5, 0.9, 0)[1:]).all()
    assert intervals.prediction_doubt(np.ones(1), 5, 0.9, 0) == (np.inf, np.inf)
    assert intervals.prediction_doubt(np.ones(2), 5, 0.9, 0) == (0, 0)
    margin = stats.t(1).ppf(0.95) * np.sqrt(2 * (1 / 5 + 1 / 2))
    assert intervals.prediction_interval([9, 11], 5, 0.9, 0) == pytest.approx(
        (10, 10 * np.exp(-margin / 10), 10 + margin)
    )
    assert intervals.mean_interval([9, 11], 0.9).high == pytest.approx(10 + stats.t(1).ppf(0.95))
