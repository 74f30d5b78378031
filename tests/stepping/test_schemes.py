import numpy as np
import pytest
from expected import FULL_NOISE
from helpers import config_from
from scipy.integrate import solve_ivp

import triadbench as tb


def final(run):
    return (run["final_state_real"] + 1j * run["final_state_imag"]).values


@pytest.mark.parametrize(("scheme", "order"), [("ssprk3", 3), ("midpoint", 2), ("rk4", 4)])
def test_deterministic_order_against_scipy(scheme, order):
    triad, start = tb.Triad(), np.array([0.5 + 0.2j, -0.4j, 0.6])

    def rate(_, a):
        return triad.coupling * np.cross(a.conj(), triad.curl * a.conj())

    exact = solve_ivp(rate, (0, 10), start, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
    runs = (
        tb.simulate(tb.Model("DET"), until=10, dt=dt, initial=start, scheme=scheme)
        for dt in ((0.05, 0.025) if order == 4 else (0.02, 0.01))
    )
    coarse, fine = (np.abs(final(run) - exact).max() for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.05)


def test_rk4_has_strong_order_one_with_noise():
    """Its weak error at these steps is too small to measure, so only the strong one is."""
    config = config_from(
        "convergence: {model: EST, noise: [1, 0.5, 0.1], members: 2048, until: 4, schemes: rk4,"
        " dts: [0.025, 0.1], reference_dt: 0.0015625}"
    )
    study = config.convergence.run()
    [errors], [margins] = study["strong_error"].values, study["strong_error_margin"].values
    allowed = (2 * (margins / errors).sum() + 0.1) / np.log(4)
    assert abs(np.log(errors[1] / errors[0]) / np.log(4) - 1) < allowed < 0.2


def test_strong_and_weak_order_is_one():
    config = config_from(
        "convergence: {model: EST, noise: [1, 0.5, 0.1], members: 8192, until: 4,"
        " dts: [0.025, 0.1],"
        " reference_dt: 0.0015625}"
    )
    study = config.convergence.run()
    for kind in ("strong", "weak"):
        errors, margins = study[f"{kind}_error"].values, study[f"{kind}_error_margin"].values
        orders = np.log(errors[:, 1] / errors[:, 0]) / np.log(4)
        # Twice the 95% margins, plus the next order's term, which is about dt = 0.1 of the first.
        allowed = (2 * (margins / errors).sum(axis=1) + 0.1) / np.log(4)
        assert (np.abs(orders - 1) < allowed).all()
        assert (allowed < 0.5).all()


@pytest.mark.parametrize(
    ("name", "noise"),
    [
        ("DET", None),
        ("EST", (0, 10, 0)),
        ("LU", (0, 10, 0)),
        ("HST", FULL_NOISE),
        ("HST", (0, 1, 0)),
    ],
)
def test_midpoint_keeps_the_invariants(name, noise):
    model = tb.Model(name, noise=noise)
    run = tb.simulate(model, members=16, until=150, save_every=1, scheme="midpoint")
    assert np.isfinite(run["modal_energy"]).all()
    for invariant in model.invariants:
        change = abs(run[invariant] - run[invariant][:, 0]).max("time")
        assert (change < 1e-9 * run["energy"].max("time")).all()


def test_ssprk3_loses_two_thirds_of_the_energy_at_large_noise_and_says_so():
    with pytest.warns(tb.NumericalWarning, match="energy drifted"):
        run = tb.simulate(tb.Model("EST", noise=(0, 10, 0)), members=8, until=150, dt=0.001)
    left = float(run["energy"][:, -1].median())
    assert 0 < left < 0.5
    assert run.attrs["energy_drift"] >= 1 - left


def test_an_iteration_that_fails_is_reported_and_never_accepted():
    start = np.random.default_rng(0).standard_normal((400, 3, 2)) @ (100, 100j)
    with pytest.warns(tb.NumericalWarning, match="did not converge"):
        run = tb.simulate(tb.Model("DET"), until=20, dt=1, initial=start, scheme="midpoint")
    energy = run["energy"].values
    failed = np.isnan(energy[:, -1])
    assert run.attrs["diverged_members"] == failed.sum() > 0
    np.testing.assert_allclose(energy[~failed, -1], energy[~failed, 0], rtol=1e-9)


@pytest.mark.parametrize("scheme", ["ssprk3", "midpoint"])
def test_a_diverging_member_is_seen_and_leaves_its_neighbours_alone(scheme):
    model, calm = tb.Model("HST", noise=FULL_NOISE), np.full((5, 3), 0.5)
    wild = calm.copy()
    wild[2] = 1e120
    with pytest.warns(tb.NumericalWarning, match="1 members diverged"):
        run = tb.simulate(model, until=1, initial=wild, scheme=scheme)
    undisturbed = tb.simulate(model, until=1, initial=calm, scheme=scheme)
    assert not np.isfinite(final(run)[2]).any()
    np.testing.assert_array_equal(final(run)[[0, 1, 3, 4]], final(undisturbed)[[0, 1, 3, 4]])
