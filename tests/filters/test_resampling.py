import numpy as np
import pytest
from expected import SIGMAS
from hypothesis import given
from hypothesis import strategies as st

import triadbench as tb
from triadbench.filters.resampling import RESAMPLERS, systematic
from triadbench.filters.weights import effective_sample_size, normalise

each_scheme = pytest.mark.parametrize("resample", RESAMPLERS.values())


class Extreme:
    def __init__(self, value):
        self.value = value

    def random(self, size=()):
        return np.full(size, self.value)


@each_scheme
def test_a_member_expects_n_times_its_weight(resample):
    weights, rng = np.array([0.05, 0, 0.42, 0.3, 0.23]), np.random.default_rng(0)
    copies = np.array([np.bincount(resample(weights, rng), minlength=5) for _ in range(5000)])
    multinomial_error = np.sqrt(5 * weights * (1 - weights) / 5000)
    assert (np.abs(copies.mean(axis=0) - 5 * weights) <= SIGMAS * multinomial_error).all()


@each_scheme
@pytest.mark.parametrize("draw", [0, np.nextafter(1, 0)])
def test_weights_that_sum_to_just_under_one_pick_no_weightless_member(resample, draw):
    weights = np.array([0, *[0.1] * 10, 0, 0]) * (1 - 1e-15)
    parents = resample(weights, Extreme(draw))
    assert len(parents) == 13
    assert (weights[parents] > 0).all()


@given(st.lists(st.floats(-50, 50), min_size=1, max_size=40), st.integers(0, 1000))
def test_systematic_rounds_each_expectation_up_or_down(log_weights, seed):
    weights = normalise(np.array(log_weights))[0]
    copies = np.bincount(systematic(weights, np.random.default_rng(seed)), minlength=len(weights))
    assert (np.abs(copies - len(weights) * weights) < 1 + 1e-9).all()


def test_residual_keeps_equal_members_once_each():
    parents = RESAMPLERS["residual"](np.full(49, 1 / 49), np.random.default_rng(0))
    np.testing.assert_array_equal(parents, np.arange(49))


def test_likelihoods_that_underflow_still_give_weights_and_nan_gives_none():
    weights, total = normalise(np.array([-1e5, -1e5 + np.log(3), np.nan, -np.inf]))
    np.testing.assert_allclose(weights, [0.25, 0.75, 0, 0])
    assert total == pytest.approx(-1e5 + np.log(4), abs=1e-9)
    assert effective_sample_size(weights) == pytest.approx(1.6)
    with pytest.raises(tb.DivergenceError, match="no member is left"):
        normalise(np.array([np.nan, -np.inf]))
