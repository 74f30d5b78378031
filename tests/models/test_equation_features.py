"""Time, parameters, Itô noise, complex variables and a stiff part, against known answers."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import triadbench as tb
from triadbench.storage.datasets import whole_values


def forced_lorenz(x, t, rho):
    return [10 * (x[1] - x[0]), x[0] * (rho - x[2]) - x[1] + np.sin(9 * t), x[0] * x[1] - 3 * x[2]]


FORCED = tb.Equations(forced_lorenz, ("x", "y", "z"), parameters={"rho": 28})


def final(model, initial, until=1, **settings):
    run = tb.simulate(model, initial=initial, until=until, **settings)
    return whole_values(run, "final_state").values


def exact(rates, initial, until=1, method="DOP853"):
    return solve_ivp(rates, (0, until), initial, method, rtol=1e-12, atol=1e-13).y[:, -1]


def order_of(model, initial, answer, steps, **settings):
    errors = [np.abs(final(model, initial, dt=dt, **settings) - answer).max() for dt in steps]
    return np.log2(errors[0] / errors[1])


@pytest.mark.parametrize(("scheme", "order"), [("midpoint", 2), ("ssprk3", 3), ("rk4", 4)])
def test_a_drift_in_time_keeps_the_schemes_order(scheme, order):
    model = tb.Equations(lambda t, x: [np.cos(3 * t) * x[0]], 1)
    errors = []
    for dt in (0.01, 0.005):
        run = tb.simulate(model, initial=[1], until=1, save_every=0.1, dt=dt, scheme=scheme)
        errors.append(np.abs(run["state"] - np.exp(np.sin(3 * run["time"]) / 3)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.2)


def test_a_parameter_changes_with_no_compiling():
    other = FORCED.with_parameters(rho=10)
    assert other.system([other], 0.1, "rk4").formula is FORCED.system([FORCED], 0.1, "rk4").formula
    for model, rho in ((other, 10), (FORCED, 28)):
        answer = exact(lambda t, x, rho=rho: forced_lorenz(x, t, rho), [1, 1, 1])
        np.testing.assert_allclose(final(model, [1, 1, 1], dt=1e-3, scheme="rk4")[0], answer, 1e-7)
    with pytest.raises(tb.InputError, match="rho"):
        FORCED.with_parameters(rh0=3)


CLOCK = tb.Equations(lambda x, t: [0 * t, 2 * t], ("a", "clock"), lambda x: [[0.5, 0]])
CLOCK_BOX = tb.BlackBox(lambda x, t, dt: x + np.array([0, (t + dt) ** 2 - t**2]), ("a", "clock"))


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (CLOCK, tb.TemperedFilter(12)),
        (CLOCK, tb.GuidedFilter(12)),
        (CLOCK_BOX, tb.ETKF(12)),
        (CLOCK_BOX, tb.IterativeEnKF(12)),
    ],
)
def test_time_is_right_across_analyses_reruns_and_resuming(model, method):
    truth = tb.simulate(model, initial=[0, 0], until=3, save_every=0.25, dt=0.05)
    seen = tb.observe(truth, every=0.25, std=0.05, variables=["a"]).isel(observation_time=[0, 2, 7])
    seen = seen.assign_coords(observation_time=[0.25, 0.83, 2])
    settings = {"initial": [0, 0], "initial_spread": [0.3, 0], "dt": 0.05}
    begun = tb.assimilate(model, seen.isel(observation_time=[0]), method, **settings)
    result = tb.assimilate(model, seen, method, resume=begun)
    misses = result["analysis"].sel(variable="clock") - result["observation_time"] ** 2
    assert np.abs(misses).max() < 1e-9
    later = tb.simulate(model, resume=result, until=3)["final_state"].sel(variable="clock")
    np.testing.assert_allclose(later, 9)


def test_ito_and_stratonovich_paths_differ_by_the_closed_form():
    """dx = 0.8 x dW is exp(0.8 W − 0.32 t) for Itô. The second variable is W itself."""
    for calculus, correction in (("ito", 0.32), ("stratonovich", 0)):
        model = tb.Equations(
            lambda x: [0, 0],
            2,
            lambda x, b: [[b * x[0], 1]],
            parameters={"b": 0.8},
            calculus=calculus,
        )
        x, w = final(model, [1, 0], members=20, dt=1e-3, scheme="rk4").T
        np.testing.assert_allclose(x, np.exp(0.8 * w - correction), rtol=1e-4)


def test_ito_noise_that_couples_variables_has_no_mean():
    def noise(x):
        return [[np.sin(x[1]), x[0]], [0.5 * x[0], np.tanh(x[0])]]

    model = tb.Equations(lambda x: [0, 0], 2, noise, calculus="ito")
    ends = final(model, [1, 0.5], members=40_000, dt=0.005)
    assert (np.abs(ends.mean(axis=0) - [1, 0.5]) < 4 * ends.std(axis=0) / 200).all()


def landau(z):
    return [(1 + 2j) * z[0] - abs(z[0]) ** 2 * z[0] + z[1].conjugate(), np.exp(1j * z[0].real)]


def test_complex_variables(tmp_path):
    model, start = tb.Equations(landau, 2, dtype=complex), [0.5j, 0.2 + 0j]
    answer = exact(lambda t, z: landau(z), start)
    assert order_of(model, start, answer, (0.02, 0.01), scheme="rk4") == pytest.approx(4, abs=0.2)
    truth = tb.simulate(model, initial=start, until=1, save_every=0.5, dt=0.02, scheme="rk4")
    seen = tb.observe(truth, every=0.5, std=1e-3)
    result = tb.assimilate(model, seen, tb.ETKF(10), initial=start, dt=0.02, scheme="rk4")
    result.to_netcdf(tmp_path / "run.nc")
    last = tb.open_result(tmp_path / "run.nc")["analysis"].isel(observation_time=-1).mean("member")
    np.testing.assert_allclose(last.transpose(..., "part").values @ (1, 1j), answer, atol=5e-3)


@pytest.mark.parametrize("scheme", ["ssprk3", "rk4"])
def test_the_linear_part_is_exact_at_any_step(scheme):
    rates = np.array([-1e6, 40j - 1, 0])
    model = tb.Equations(lambda z: [1, 1, 1], 3, dtype=complex, linear=rates)
    answer = [1e-6, np.exp(rates[1]) + np.expm1(rates[1]) / rates[1], 2]
    for dt in (0.5, 0.25):
        np.testing.assert_allclose(final(model, [1, 1, 1], dt=dt, scheme=scheme)[0], answer, 1e-11)


@pytest.mark.parametrize(("scheme", "order"), [("ssprk3", 3), ("rk4", 4)])
def test_a_linear_part_keeps_the_schemes_order(scheme, order):
    def drift(x, t):
        return [x[1] ** 2, np.cos(t) - x[0] * x[1]]

    model = tb.Equations(drift, 2, linear=[-3, -0.5])
    answer = exact(lambda t, x: np.array([-3, -0.5]) * x + drift(x, t), [1, 1])
    assert order_of(model, [1, 1], answer, (0.02, 0.01), scheme=scheme) == pytest.approx(
        order, abs=0.2
    )


def test_a_stiff_decay_with_noise_has_the_right_variance():
    model = tb.Equations(lambda x: [0], 1, lambda x: [[2]], linear=-500)
    variance = final(model, [0], members=20_000, dt=0.1).var()
    assert variance == pytest.approx(4 / 1000, rel=4 * (2 / 20_000) ** 0.5)


def test_logic_and_remainders_are_numpys():
    def drift(x):
        inside, outside = (x[0] > 0) & (x[0] < 2), (x[0] < -1) | ~(x[0] < 2)
        steps = [np.where(inside, 1.0, 0), np.where(outside, 1.0, 0), np.where(x[0] == 1, 1.0, 0)]
        return [0 * x[0], *steps, x[0] % 0.7, x[0] % -0.7, x[0] // 0.7, np.heaviside(x[0], 0.5)]

    starts = np.zeros((6, 8))
    starts[:, 0] = [-2.5, -0.3, 0, 1, 1.9, 3]
    moved = final(tb.Equations(drift, 8), starts, dt=1) - starts
    np.testing.assert_allclose(moved, [drift(x) for x in starts], atol=1e-14)


def test_a_resumed_run_refuses_other_parameters():
    truth = tb.simulate(FORCED, initial=[1, 1, 1], until=0.2, save_every=0.1, dt=0.01, scheme="rk4")
    seen = tb.observe(truth, every=0.1, std=1)
    settings = {"initial": [1, 1, 1], "dt": 0.01, "scheme": "rk4"}
    begun = tb.assimilate(FORCED, seen.isel(observation_time=[0]), tb.ETKF(5), **settings)
    whole = tb.assimilate(FORCED, seen, tb.ETKF(5), **settings)
    xr.testing.assert_allclose(tb.assimilate(FORCED, seen, tb.ETKF(5), resume=begun), whole)
    with pytest.raises(tb.InputError, match="parameter_values"):
        tb.assimilate(FORCED.with_parameters(rho=3), seen, tb.ETKF(5), resume=begun)
