import numpy as np
import pytest
from expected import FULL_NOISE, SIGMAS
from scipy import stats

import triadbench as tb

B = (0.1 + 0.05j, 0.05, -0.02j)
START = (0.5 + 0.2j, -0.4j, 0.6)
KEPT = {"DET": "energy helicity", "EST": "energy", "HST": "helicity", "LU": "energy"}


@pytest.mark.parametrize("name", KEPT)
def test_each_model_keeps_what_it_says_and_nothing_else(name):
    model = tb.Model(name, noise=None if name == "DET" else B)
    run = tb.simulate(model, members=8, until=50, save_every=1, initial=START)
    assert run.attrs["invariants"] == KEPT[name]
    for invariant in ("energy", "helicity"):
        change = float(abs(run[invariant] - run[invariant][:, 0]).max())
        assert change < 1e-7 if invariant in KEPT[name] else change > 1e-2


def test_a_matrix_is_judged_by_every_brownian_motion():
    est, hst = (tb.Model(name, noise=B).matrices[0] for name in ("EST", "HST"))
    assert tb.Model("CUSTOM", matrix=[est, 1j * est]).invariants == ("energy",)
    assert tb.Model("CUSTOM", matrix=[est, hst]).invariants == ()
    run = tb.simulate(tb.Model("CUSTOM", matrix=np.eye(3)), until=0.1)
    assert run.attrs["invariants"] == "none"


def test_est_without_noise_is_det():
    runs = (tb.simulate(m, until=10) for m in (tb.Model("DET"), tb.Model("EST", noise=(0, 0, 0))))
    np.testing.assert_array_equal(*(run["modal_energy"] for run in runs))


@pytest.mark.parametrize("scheme", ["ssprk3", "midpoint"])
def test_the_noise_is_stratonovich(scheme):
    """With one mode, da = s a ∘ dW has ln|a|² = 2 s W. Itô's reading would shift it by −s² t."""
    s, members = 0.5, 4000
    model = tb.Model("CUSTOM", matrix=np.diag([s, 0, 0]))
    run = tb.simulate(model, members=members, until=4, dt=0.002, initial=(1, 0, 0), scheme=scheme)
    standardised = np.log(run["energy"][:, -1].values) / (2 * s * np.sqrt(4))
    assert abs(standardised.mean()) < SIGMAS / np.sqrt(members)
    assert abs(standardised.std() - 1) < SIGMAS / np.sqrt(2 * members)


def test_est_settles_to_beta_1_2():
    model = tb.Model("EST", noise=FULL_NOISE)
    run = tb.simulate(model, members=1024, until=3000, dt=0.05, scheme="midpoint")
    for energies in run["modal_energy"][:, -1].values.T:
        assert stats.kstest(energies, stats.beta(1, 2).cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "ETS"}, "did you mean 'EST'"),
        ({"name": "EST"}, "noise is missing"),
        ({"name": "EST", "noise": (1, 2)}, "noise must be three"),
        ({"name": "HST", "noise": (1, 2, np.inf)}, "noise must hold finite"),
        ({"name": "DET", "noise": (1, 2, 3)}, "noise must be left out"),
        ({"name": "EST", "matrix": np.eye(3)}, "matrix belongs to"),
        ({"name": "CUSTOM", "matrix": np.eye(2)}, "matrix must be"),
        ({"name": "EST", "triad": (1, 2, 3)}, "triad must be"),
    ],
)
def test_bad_models_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        tb.Model(**arguments)


@pytest.mark.parametrize("name", ["HST", "EST"])
def test_the_invariants_change_at_twice_the_real_part(name):
    model, a = tb.Model(name, noise=FULL_NOISE), np.array(START)
    g, curl = model.triad.coupling, model.triad.curl
    weights = 1 if name == "HST" else curl  # HST changes the energy, and EST the helicity
    printed = g * (weights * np.array(FULL_NOISE)) @ np.cross(curl * a.conj(), a.conj())
    step = 1e-4 * model.matrices[0] @ a.conj()
    rate = (weights * (abs(a + step) ** 2 - abs(a - step) ** 2)).sum() / 2e-4
    assert rate == pytest.approx(2 * printed.real)
