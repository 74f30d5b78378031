"""Reductions, and the models that closures make of them."""

import runpy

import numpy as np
import pytest
from helpers import REPOSITORY, random_state, states_of

import triadbench as tb
from triadbench.closures import (
    Additive,
    Closure,
    EddyViscosity,
    Inflation,
    Regression,
    Terms,
    Transport,
    Tune,
)

BALL = tb.Network.ball(2)
FLOW = tb.Reduction(tb.Model("DET", BALL), resolved=1)
# The fine model decays, and the coarse one stands still.
DECAYING = tb.BlackBox(lambda x, t, dt: x - dt * x**3, ("a", "b", "hidden"))
STILL = tb.BlackBox(lambda x, t, dt: x, ("a", "b"))
PAIR = tb.Reduction(DECAYING, coarse=STILL)
STARTS = np.random.default_rng(0).normal(size=(30, 3))
TRAINING = tb.simulate(DECAYING, initial=STARTS, until=0.5, save_every=0.05, dt=0.01)


class Given(Closure):
    def __init__(self, **terms):
        self.terms = terms

    def fit(self, training):
        return Terms(**self.terms)


class OneOutputFit:
    """As some of scikit-learn's regressors, it takes one output."""

    def fit(self, inputs, outputs):
        assert outputs.ndim == 1
        self.weights = np.linalg.lstsq(inputs**3, outputs)[0]

    def predict(self, inputs):
        return inputs**3 @ self.weights


def ends(model, initial=(1, -2), **settings):
    settings = {"until": 1, "dt": 0.01, **settings}
    return tb.simulate(model, initial=initial, **settings)["final_state"].values


@pytest.fixture(scope="module")
def flow_training():
    start = random_state(BALL, members=4)
    return tb.simulate(FLOW.fine, initial=start, until=20, save_every=1, dt=0.1, save_states=True)


def test_the_ways_to_restrict():
    assert FLOW.resolved == tuple(np.array(BALL.modes)[np.abs(BALL.curl) < 1.1])
    np.testing.assert_array_equal(tb.Reduction(DECAYING, 2).restrict(STARTS), STARTS[:, :2])
    np.testing.assert_array_equal(tb.Reduction(DECAYING, ["b"]).restrict(STARTS), STARTS[:, [1]])
    own = tb.Reduction(DECAYING, coarse=STILL, restrict=lambda x: x[:2] - x[-1])
    np.testing.assert_allclose(own.restrict(STARTS), STARTS[:, :2] - STARTS[:, 2:])
    turned = TRAINING["final_state"].isel(variable=[2, 1, 0])
    np.testing.assert_array_equal(PAIR.restrict(turned), TRAINING["final_state"][:, :2])


def test_the_coarse_model_holds_the_rest_at_zero():
    fine = tb.Equations(lambda x: [1 + x[1] - x[0], 5], 2)
    assert ends(tb.Reduction(fine, 1).coarse, [0]) == pytest.approx(1 - np.exp(-1))


def test_eddy_viscosity_and_transport_are_the_released_terms(flow_training):
    reduction = tb.Reduction(tb.Model("DET", BALL), resolved=BALL.modes[:10])
    start = random_state(BALL)[:10]

    def run(model):
        return tb.simulate(model, initial=start, until=2, dt=0.01, save_states=True)

    closed = reduction.close(EddyViscosity(0.02) + EddyViscosity(0.03))
    by_hand = tb.Model("DET", BALL, viscosity=0.05, resolved=BALL.modes[:10])
    np.testing.assert_allclose(states_of(run(closed)), states_of(run(by_hand)), atol=1e-14)
    for name, kept, changed in (("EST", "energy", "helicity"), ("HST", "helicity", "energy")):
        moved = run(reduction.close(Transport(name, 2, memory=0.5), flow_training)).diff("time")
        assert abs(moved[kept].item()) < 1e-4 * abs(moved[changed].item())


@pytest.mark.parametrize("kind", ["cubic", "regressor", "ring"])
def test_a_fitted_tendency_finds_what_is_missing(kind):
    cubic = runpy.run_path(str(REPOSITORY / "examples/cubic_closure.py"))["Cubic"]
    closures = {
        "cubic": cubic(),
        "regressor": OneOutputFit(),
        "ring": Regression(OneOutputFit(), 0),
    }
    found = ends(PAIR.close(closures[kind], TRAINING))
    np.testing.assert_allclose(found, ends(DECAYING, (1, -2, 0))[:, :2], atol=1e-8)


@pytest.mark.parametrize(
    ("closure", "variance"),
    [
        (Given(noise=0.3) + Given(noise=0.4), 0.25),
        (Given(noise=[[0.5, 0.5]]), 0.25),
        (Given(noise=1, memory=0.5), 2 * 0.5 * (1 - 0.5 * (1 - np.exp(-2)))),
        (Given(noise=lambda x: 0.3 * x), np.expm1(0.09)),
        (Given(noise=1, damping=0.2), -np.expm1(-0.4) / 0.4),
    ],
)
def test_a_noise_has_its_variance(closure, variance):
    found = ends(PAIR.close(closure, TRAINING), (1, 1), members=5000)
    squares = (found - found.mean(axis=0))[:, 0] ** 2
    assert squares.mean() == pytest.approx(variance, abs=4 * squares.std() / 5000**0.5)


def test_additive_noise_is_in_units_of_the_truths_spread():
    spread = TRAINING["state"][..., :2].std(("member", "time")).values
    sized, by_hand = (PAIR.close(x, TRAINING) for x in (Additive(2), Given(noise=2 * spread)))
    np.testing.assert_allclose(ends(sized), ends(by_hand))


@pytest.mark.parametrize(
    ("closure", "cause"),
    [
        (EddyViscosity(0.1), "wavenumbers"),
        (Transport("HST"), "Transport"),
        (Additive(Tune(1, 2)), "tuning"),
        (Inflation(1.1), "forecast_inflation"),
        (Given(tendency=lambda x: x[..., :1]), "2 numbers"),
        (Given(memory=1), "noise"),
        ("HST", "a closure must be"),
    ],
)
def test_a_closure_that_does_not_fit_is_refused(closure, cause):
    with pytest.raises(tb.InputError, match=cause):
        PAIR.close(closure, TRAINING)
