"""Every filter on a linear Gaussian problem, where the Kalman filter is exact."""

import numpy as np
import pytest
from expected import SIGMAS
from scipy import stats

import triadbench as tb
from triadbench.filters.protocol import Observation, from_real, to_real

_rng = np.random.default_rng(0)
DYNAMICS = 0.9 * np.linalg.qr(_rng.standard_normal((6, 6)))[0]
FORCING, OPERATOR = 0.5 * _rng.standard_normal((2, 6)), 0.5 * _rng.standard_normal((6, 2))
STD, DATA, _state = np.array([0.6, 1.0]), [], _rng.standard_normal(6)
for _ in range(4):
    _state = _state @ DYNAMICS + _rng.standard_normal(2) @ FORCING
    DATA.append(_state @ OPERATOR + STD * _rng.standard_normal(2))


def to_complex(numbers):
    return from_real(numbers, complex)


class LinearForecast:
    def __init__(self, previous_states, log_weights, rng):
        self.previous_states, self.log_weights = previous_states, log_weights
        self._normals = self.normals(rng)
        self.states = self.rerun(previous_states, self._normals)

    def normals(self, rng=None):
        return rng.standard_normal((1, 2, len(self.log_weights))) if rng else self._normals

    def rerun(self, previous_states, normals):
        return to_complex(to_real(previous_states) @ DYNAMICS + normals[0].T @ FORCING)


def observation(values):
    return Observation(0.0, values, STD, lambda states: to_real(states) @ OPERATOR)


def update(mean, covariance, values):
    spread = OPERATOR.T @ covariance @ OPERATOR + np.diag(STD**2)
    gain = covariance @ OPERATOR @ np.linalg.inv(spread)
    fit = stats.multivariate_normal(mean @ OPERATOR, spread).logpdf(values)
    return mean + gain @ (values - mean @ OPERATOR), covariance - gain @ spread @ gain.T, fit


def kalman():
    mean, covariance, total = np.zeros(6), np.eye(6), 0
    for values in DATA:
        covariance = DYNAMICS.T @ covariance @ DYNAMICS + FORCING.T @ FORCING
        mean, covariance, fit = update(mean @ DYNAMICS, covariance, values)
        total += fit
    return np.array([*mean, *np.diag(covariance), total])


def estimate(method, rng):
    states, total = to_complex(rng.standard_normal((method.members, 6))), 0
    log_weights = even = np.full(method.members, -np.log(method.members))
    for values in DATA:
        answer = method.analyse(LinearForecast(states, log_weights, rng), observation(values), rng)
        states, total = answer.states, total + answer.log_likelihood
        log_weights = even if answer.log_weights is None else answer.log_weights
        log_weights = log_weights - np.logaddexp.reduce(log_weights)
    mean = np.exp(log_weights) @ to_real(states)
    return [*mean, *np.exp(log_weights) @ (to_real(states) - mean) ** 2, total]


@pytest.mark.parametrize(
    "method",
    [
        *(
            tb.SIR(120_000, resampling=r)
            for r in ("systematic", "stratified", "residual", "multinomial")
        ),
        tb.SIR(120_000, ess_threshold=0.2),
        tb.RegularisedFilter(120_000),
        tb.TemperedFilter(20_000, ess_threshold=0.8),
        tb.EnKF(30_000),
        tb.ETKF(30_000),
        tb.ETKF(30_000, rotate=True),
        tb.IterativeEnKF(30_000),
        tb.RegularisedFilter(120_000, ess_threshold=0.2),
    ],
    ids=repr,
)
def test_mean_variance_and_likelihood(method):
    rng = np.random.default_rng(1)
    estimates = np.array([estimate(method, rng) for _ in range(30)])
    allowed = stats.t(29).isf(stats.norm.sf(SIGMAS)) * stats.sem(estimates)
    assert (np.abs(estimates.mean(axis=0) - kalman()) < allowed).all()
    assert allowed.max() < 0.05


@pytest.mark.parametrize("members", [2, 15])
def test_the_etkf_is_the_kalman_update_of_its_sample_moments(members):
    rng = np.random.default_rng(2)
    forecast = LinearForecast(to_complex(rng.standard_normal((members, 6))), np.zeros(members), rng)
    prior = to_real(forecast.states)
    mean, covariance, fit = update(prior.mean(axis=0), np.cov(prior.T), DATA[0])
    answer = tb.ETKF(members, inflation=1.1).analyse(forecast, observation(DATA[0]), rng)
    np.testing.assert_allclose(to_real(answer.states).mean(axis=0), mean, atol=1e-12)
    np.testing.assert_allclose(np.cov(to_real(answer.states).T), 1.21 * covariance, atol=1e-12)
    assert answer.log_likelihood == pytest.approx(fit)
