import signal
import subprocess
import sys

import expected
import numpy as np
import pytest
from expected import FULL_NOISE, SIGMAS
from scipy import stats

import triadbench as tb

EST = tb.Model("EST", noise=FULL_NOISE)


@pytest.mark.parametrize(
    ("dt", "values", "tolerance"),
    # SSPRK3's own error at T = 1,400 is 1.1e-8 with dt = 0.001, and an eighth of it with half that.
    [(0.0005, expected.DET_ENERGY, 3e-9), (0.001, expected.AUTHORS_ENERGY, 1e-9)],
)
def test_det_against_scipy_and_the_authors_program(dt, values, tolerance):
    run = tb.simulate(tb.Model("DET"), until=1400, save_every=5, dt=dt)
    ours = run["modal_energy"].sel(member=0, time=list(values))
    np.testing.assert_allclose(ours, list(values.values()), rtol=0, atol=tolerance)


@pytest.mark.parametrize("name", expected.MOMENTS)
def test_moments_against_an_independent_program(name):
    members = 10_000
    model = tb.Model(name, noise=FULL_NOISE)
    run = tb.simulate(model, members=members, until=150, save_every=10, dt=0.005)
    both = np.sqrt(1 / members + 1 / expected.MOMENT_MEMBERS)
    for time, (mean, std) in expected.MOMENTS[name].items():
        values = run["modal_energy"].sel(time=time).values
        mean_error = values.std(axis=0) * both
        std_error = mean_error * np.sqrt(stats.kurtosis(values) + 2) / 2
        assert (np.abs(values.mean(axis=0) - mean) < SIGMAS * mean_error).all()
        assert (np.abs(values.std(axis=0) - std) < SIGMAS * std_error).all()


@pytest.mark.parametrize("scheme", ["ssprk3", "midpoint"])
def test_a_path_depends_on_the_seed_and_the_member_alone(scheme):
    def ends(**arguments):
        run = tb.simulate(EST, until=10.5, scheme=scheme, **{"members": 300} | arguments)
        return run["modal_energy"].values[:13, -1]

    base = ends(threads=1)
    for change in ({"threads": 3}, {"members": 13}, {"save_every": 0.0035}):
        np.testing.assert_array_equal(ends(**change), base)
    assert (ends(seed=1) != base).all()


def test_the_dataset_has_the_documented_shape_and_exact_times():
    run = tb.simulate(EST, members=4, until=1, save_every=0.1)
    assert run["modal_energy"].dims == ("member", "time", "mode")
    assert run["time"].values.tolist() == [n / 10 for n in range(11)]
    np.testing.assert_allclose(
        run["helicity"], run["modal_energy"].values @ [1, -(2**0.5), -(3**0.5)]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"members": -1}, "members must be"),
        ({"members": 2.5}, "members must be"),
        ({"members": 10**12}, "members is .* the limit"),
        ({"members": 10**6, "until": 1000, "save_every": 0.1}, "GB of output.*save_every"),
        ({"until": 0}, "until must be positive"),
        ({"until": 1e30}, "until is .* the limit"),
        ({"until": 1e5, "save_every": 0.0005}, "save_every gives"),
        ({"dt": np.nan}, "dt must be a finite"),
        ({"save_every": 0.0007}, "save_every .* multiple of dt"),
        ({"save_every": 0.3}, "until .* multiple of save_every"),
        ({"scheme": "euler"}, "scheme cannot be"),
        ({"seed": -1}, "seed must be"),
        ({"initial": (1, 2)}, "initial must be"),
        ({"initial": np.ones((3, 3)), "members": 4}, "initial must be"),
        ({"threads": 0}, "threads must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        tb.simulate(EST, **{"until": 1} | arguments)


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_call_that_would_take_days(threads):
    code = f"""
import os, signal, threading, triadbench as tb
signal.signal(signal.SIGINT, signal.default_int_handler)
model = tb.Model("EST", noise=(0.1, 0.05, 0.01))
tb.simulate(model, until=1)
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
tb.simulate(model, members=1000, until=1e8, threads={threads})
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=120)
    assert result.returncode == -signal.SIGINT
