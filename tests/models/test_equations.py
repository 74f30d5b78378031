import functools
import math
from math import tanh

import numpy as np
import plain
import pytest
from expected import SIGMAS
from scipy.integrate import solve_ivp

import triadbench as tb
from triadbench.models.lorenz import Lorenz63, Lorenz96, lorenz63, lorenz96


def _helper(x):
    return math.log(1 + x * x, 2) + tanh(x)


def with_everything(x, rate=0.3):
    a, b, c, d, e, f = x
    out = np.zeros(6)
    out[0] = math.exp(-a * a) - np.sin(b) / 3 + _helper(c) + 2 / (1 + d**2) + (1 + e * e) ** -1.5
    out[1] = max(a, b, 0.1) - min(c, d) + abs(e) + np.where(f > a, b, -c) + 2**a + np.sign(b)
    out[2] = np.sqrt(x @ x) - np.sum(np.exp(x[:2] / 4)) + math.atan2(a, b) + sum(x) / 9
    out[3:] = -rate * np.maximum(x[:3], 0) + np.roll(x, 1)[3:] * np.clip(x[3:], -0.2, 0.2)
    out[5] += (a >= b) * 0.5 + (a * b > a * b) - np.eye(6)[1] @ np.cos(np.array([*x]))
    return out


@pytest.mark.parametrize("scheme", plain.SCHEMES)
def test_loops_and_the_usual_functions_compile_to_what_python_computes(scheme):
    starts = np.random.default_rng(0).standard_normal((11, 6))
    model = tb.Equations(functools.partial(with_everything, rate=0.5), 6)
    run = tb.simulate(model, initial=starts, until=0.001, dt=0.001, scheme=scheme)
    theirs = [plain.SCHEMES[scheme](x, lambda y: 0.001 * with_everything(y, 0.5)) for x in starts]
    np.testing.assert_allclose(run["state"][:, -1], theirs, rtol=0, atol=1e-14)
    assert run["state"].dims == ("member", "time", "variable")


@pytest.mark.parametrize(("model", "drift"), [(Lorenz63, lorenz63), (Lorenz96, lorenz96)])
def test_the_lorenz_models_against_scipy_with_order_four(model, drift):
    start = 3 + np.random.default_rng(0).standard_normal(len(model.variables))
    exact = solve_ivp(lambda _, x: drift(x), (0, 0.25), start, "DOP853", rtol=1e-13, atol=1e-13).y
    runs = (
        tb.simulate(model, initial=start, until=0.25, dt=dt, scheme="rk4") for dt in (1e-3, 5e-4)
    )
    coarse, fine = (np.abs(run["final_state"][0].values - exact[:, -1]).max() for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.05)


@pytest.mark.parametrize("scheme", plain.SCHEMES)
def test_the_noise_is_stratonovich_and_the_motions_are_independent(scheme):
    model = tb.Equations(lambda x: [0, 1], ("x", "y"), noise=lambda x: [[0.5 * x[0], 0], [0, 2]])
    end = tb.simulate(model, initial=(1, 0), until=4, dt=0.01, members=4000, scheme=scheme)[
        "final_state"
    ]
    standardised = np.array([np.log(end[:, 0]), (end[:, 1] - 4) / 4])
    assert (np.abs(standardised.mean(axis=1)) < SIGMAS / np.sqrt(4000)).all()
    assert (np.abs(np.cov(standardised) - np.eye(2)) < SIGMAS * np.sqrt(2 / 4000)).all()


def test_equations_that_differ_in_one_constant_do_not_share_a_kernel():
    models = [tb.Equations(lambda x, rate=rate: [rate], 1) for rate in (1, 2)]
    ends = [
        tb.simulate(model, initial=[0], until=1, dt=1)["final_state"].item() for model in models
    ]
    assert ends == pytest.approx([1, 2])


@pytest.mark.parametrize(
    ("drift", "message"),
    [
        (lambda x: [1 if x[0] > 0 else 2, 0], "at line .* branches on the state; use np.where"),
        (lambda x: [float(x[0]), 0], "turns a variable into a plain number"),
        (lambda x: [x[0]], "must return a list of 2 rates"),
        (lambda x: None, "must return a list of 2 rates"),
        (lambda x: [x[0], "fast"], "no real number"),
        (lambda x: [1j * x[0], 0], "complex number as two variables"),
        (lambda x: [x[2], 0], "IndexError.*2 real numbers"),
        (lambda x, rho: x, "argument rho, and nothing to give it"),
        (lambda x: np.logaddexp(x, 2), "calls logaddexp"),
        (lambda x: [np.random.default_rng().random(), 0], "same result each time"),
        (lambda x: [sum(x[0] * n for n in range(30_000)), 0], "the limit"),
        ("lorenz", "must be a function"),
    ],
)
def test_what_cannot_be_compiled_says_what_to_change(drift, message):
    with pytest.raises(tb.InputError, match=message):
        tb.Equations(drift, ("x", "y"))


def test_other_mistakes_are_named():
    with pytest.raises(tb.InputError, match="noise must return, for each Brownian motion"):
        tb.Equations(lorenz63, 3, noise=lambda x: [1, 1, 1])
    with pytest.raises(tb.InputError, match="variables must differ"):
        tb.Equations(lorenz63, ("x", "x", "z"))
    with pytest.raises(tb.InputError, match="initial is missing"):
        tb.simulate(Lorenz63, until=1)
    with pytest.raises(tb.InputError, match="initial must hold real"):
        tb.simulate(Lorenz63, until=1, initial=(1j, 0, 0))
