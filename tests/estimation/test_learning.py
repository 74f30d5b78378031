import numpy as np
import pytest
import xarray as xr
from expected import SIGMAS
from scipy import signal

import triadbench as tb

FINE = tb.Model("DET", tb.Network.ball(2), viscosity=0.1)
RESOLVED = FINE.labels[:6]
PATTERNS = np.zeros((3, 18), complex)
PATTERNS[0, 6:8], PATTERNS[1, 9], PATTERNS[2, 10] = (0.8, 0.6j), 1j, 1
SIZES, MEMORIES = np.array([3, 1, 0.1]), np.array([2, 1, 1])


@pytest.fixture(scope="module")
def training():
    """Three Ornstein–Uhlenbeck processes on known patterns, and large resolved modes."""
    draws, kept = np.random.default_rng(0).standard_normal((3, 200, 600)), np.exp(-0.25 / MEMORIES)
    z = np.array(
        [
            signal.lfilter([np.sqrt(1 - k * k)], [1, -k], x)[:, 100:]
            for k, x in zip(kept, draws, strict=True)
        ]
    )
    states = np.einsum("pmt,pa->mta", z, SIZES[:, None] * PATTERNS) + 9 * np.isin(
        FINE.labels, RESOLVED
    )
    dims, coords = (
        ("member", "time", "mode"),
        {"time": np.arange(500) / 4, "mode": list(FINE.labels)},
    )
    return xr.Dataset(
        {"state_real": (dims, states.real), "state_imag": (dims, states.imag)}, coords
    )


def test_the_patterns_sizes_and_memories_are_recovered(training):
    model = tb.learn_closure(FINE, RESOLVED, training.isel(mode=slice(None, None, -1)))
    error = SIGMAS * np.sqrt(
        2 * MEMORIES[0] / (200 * 125)
    )  # of a correlation, from so long a record
    np.testing.assert_allclose(model.noise / SIZES[:2, None], PATTERNS[:2], atol=error)
    np.testing.assert_allclose(model.memory, MEMORIES[:2], rtol=np.e * error)
    assert (model.name, model.labels, model.viscosity[0]) == ("HST+EST", RESOLVED, 0.1)
    white = tb.learn_closure(FINE, RESOLVED, training, name="LU", memory=False, explained=0.5)
    np.testing.assert_allclose(
        white.noise, model.noise[:1] * np.sqrt(2 * model.memory[0]), atol=1e-12
    )
    assert (white.memory, tb.learn_closure(FINE, RESOLVED, training, explained=1).motions) == (
        None,
        3,
    )


def test_a_run_that_cannot_teach_is_refused(training):
    cases = {
        "save_states=True": training.drop_vars("state_real"),
        "lacks the mode": training.isel(mode=slice(17)),
        "over 10 evenly spaced times": training.isel(time=slice(10)),
        "evenly spaced": training.drop_isel(time=[3]),
        "has diverged": training.where(training["time"] < 100),
        "no energy": training * 0,
        "lower its save_every": training.isel(time=slice(None, None, 8)),
    }
    for message, run in cases.items():
        with pytest.raises(tb.InputError, match=message):
            tb.learn_closure(FINE, RESOLVED, run)
    with pytest.raises(tb.InputError, match="leave some modes out"):
        tb.learn_closure(FINE, FINE.labels, training)
