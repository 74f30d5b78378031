"""Smoothers and likelihoods through the whole cycle, on a linear problem whose answer is exact."""

import numpy as np
import pytest
from expected import SIGMAS
from scipy import stats

import triadbench as tb

DT, STD, TIMES, LAG = 0.5, 0.6, 4, 2
DRIFT, NOISE = np.array([[-0.1, 0.8], [-0.8, -0.1]]), np.array([0.2, 0.7])
MODEL = tb.Equations(lambda x: DRIFT @ x, ("x", "y"), noise=lambda x: [NOISE])
RUN = {"initial": (1, 0), "dt": DT}


@pytest.fixture(scope="module")
def observations():
    truth = tb.simulate(MODEL, until=TIMES, save_every=1, seed=4, **RUN)
    return tb.observe(truth, every=1, variables=["x"], std=STD)


def exact(values):
    """Means and variances of each time given the next LAG observations, and the log-likelihood.

    All states are linear in the start and the draws, so this conditions one joint Gaussian.
    """
    a = DRIFT * DT
    forced = np.eye(2) + a / 2 + a @ a / 6  # SSPRK3 on a linear equation
    step, sources = np.eye(2) + a @ forced, np.eye(2, 2 + 2 * TIMES)
    mean, means, maps = np.array([1.0, 0]), [], []
    for draw in range(2 * TIMES):
        mean, sources = step @ mean, step @ sources
        sources[:, 2 + draw] = forced @ NOISE * DT**0.5
        if draw % 2:
            means, maps = [*means, mean], [*maps, sources.copy()]
    seen, misfit = np.array(maps)[:, 0], values - np.array(means)[:, 0]
    total, found = seen @ seen.T + STD**2 * np.eye(TIMES), []
    for time in range(TIMES):
        known = slice(time + LAG + 1)
        cross = maps[time] @ seen[known].T
        gain = cross @ np.linalg.inv(total[known, known])
        variances = np.diag(maps[time] @ maps[time].T - gain @ cross.T)
        found.append([means[time] + gain @ misfit[known], variances])
    return np.append(np.swapaxes(found, 0, 1), stats.multivariate_normal(cov=total).logpdf(misfit))


class Copying:
    """A user's filter that says nothing of its parents."""

    members = 20_000

    def analyse(self, forecast, observation, rng):
        weights = np.exp(observation.log_likelihood(forecast.states))
        return tb.Analysis(rng.choice(forecast.states, self.members, p=weights / weights.sum()))


@pytest.mark.parametrize(
    "method",
    [
        tb.SIR(10_000),
        tb.SIR(10_000, ess_threshold=0.4),
        tb.TemperedFilter(10_000, ess_threshold=0.8),
        tb.GuidedFilter(10_000),
        tb.RegularisedFilter(20_000, bandwidth=0.02),
        tb.EnKF(5000),
        tb.ETKF(5000, rotate=True),
        tb.IterativeEnKF(5000, rotate=True),
        Copying(),
    ],
    ids=lambda method: type(method).__name__,
)
def test_smoothed_moments_and_the_likelihood_are_exact(observations, method):
    def estimate(seed):
        run = tb.assimilate(
            MODEL, observations, method, initial_spread=1, lag=LAG, seed=seed, **RUN
        )
        values, weights = run["smoothed"].values, run["smoothed_weight"].values[..., None]
        mean = (weights * values).sum(axis=0)
        return np.append(
            [mean, (weights * (values - mean) ** 2).sum(axis=0)], run["log_likelihood"].sum()
        )

    estimates = np.array([estimate(seed) for seed in range(20)])
    allowed = stats.t(19).isf(stats.norm.sf(SIGMAS)) * stats.sem(estimates)
    assert (
        np.abs(estimates.mean(axis=0) - exact(observations["observed_state"].values[:, 0]))
        < allowed
    ).all()
    assert allowed.max() < 0.05


def test_a_lag_changes_no_analysis_and_a_lag_of_zero_is_the_analysis(observations):
    plain, none, long = (
        tb.assimilate(MODEL, observations, tb.EnKF(9, inflation=1.1), lag=lag, **RUN)
        for lag in (None, 0, 99)
    )
    np.testing.assert_array_equal(none["smoothed"], plain["analysis"])
    np.testing.assert_array_equal(long["analysis"], plain["analysis"])
    np.testing.assert_array_equal(long["smoothed"][:, -1], plain["analysis"][:, -1])


def test_only_the_last_times_are_held_back(observations):
    result = tb.assimilate(MODEL, observations, tb.SIR(5), lag=LAG, **RUN)
    assert result.sizes["checkpoint_time"] == LAG


def test_a_filter_that_moves_its_members_must_say_where_they_come_from(observations):
    class Moving(tb.FreeRun):
        def analyse(self, forecast, observation, rng):
            return tb.Analysis(forecast.states + 1)

    with pytest.raises(tb.InputError, match=r"Moving come from.*parents="):
        tb.assimilate(MODEL, observations, Moving(5), lag=1, **RUN)
