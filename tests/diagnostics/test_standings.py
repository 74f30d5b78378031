import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from triadbench.diagnostics.standings import ERRORS, Standings
from triadbench.diagnostics.time_scales import autocorrelation, e_folding_time


def standings(scores):
    scores = np.array(scores, float)
    others = {
        "spread_to_error": scores + 1,
        "rank_unevenness": scores - 9,
        "diverged": np.isnan(scores),
    }
    return Standings(dict.fromkeys(ERRORS, scores) | others)


@given(
    st.lists(st.lists(st.floats(0.01, 1e3), min_size=3, max_size=3), min_size=2, max_size=5),
    st.integers(0, 2),
)
def test_a_crash_never_improves_a_rank_or_beats_a_finished_run(scores, repetition):
    before = standings(scores)
    scores[0][repetition] = np.nan
    after = standings(scores)
    assert list(after.order).index(0) == len(scores) - 1 >= list(before.order).index(0)
    assert after.fair_crps[0, repetition] == max(row[repetition] for row in scores[1:])


def test_calibration_is_of_the_finished_runs_and_the_best_is_among_the_rivals():
    table = standings([[1, np.nan, 3], [5, 5, 8], [np.nan] * 3, [2, 3, 4]])
    assert table.order.tolist() == [3, 1, 0, 2]
    assert table.best_of(np.array([True, True, True, False])) == 1
    assert [x.value for x in table.calibration_of(0).values()] == [3, -7]
    assert np.isnan(table.calibration_of(2)["spread_to_error"]).all()
    assert (table.behind(1, 3).value, table.errors_of(0)["rmse"].value) == (3, 3)


def test_the_autocorrelation_is_the_mean_of_lagged_products():
    series = np.random.default_rng(0).standard_normal((3, 11, 2))
    products = [(series[:, lag:] * series[:, : 11 - lag]).mean(axis=(0, 1)) for lag in range(6)]
    np.testing.assert_allclose(autocorrelation(series), products / products[0])


def test_the_e_folding_time_of_a_line_and_of_a_slow_exponential():
    assert e_folding_time(1 - np.arange(9) / 10, 0.5) == pytest.approx(5 * (1 - 1 / np.e))
    assert e_folding_time(np.exp(-np.arange(9) / 40), 0.5) == pytest.approx(20)
    assert e_folding_time(np.ones(3), 1) == pytest.approx(2 / -np.log(0.999))
