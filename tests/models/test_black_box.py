"""Any step function as a model."""

import runpy

import numpy as np
import pytest
import xarray as xr
from helpers import DECAY, DECAY_START, REPOSITORY, RK4, config_from, decay_truth, stage_of
from scipy.integrate import solve_ivp

import triadbench as tb

RATES = np.array([-0.3, 0.2, 0.1])
BOX = tb.BlackBox(lambda x, t, dt: x * np.exp(RATES * dt), ("a", "b", "c"))
WALK = tb.BlackBox(lambda x, t, dt, rng: x + dt**0.5 * rng.normal(size=x.shape), ("a", "b", "c"))
SEEN = tb.observe(decay_truth(), every=0.5, std=0.3)
START = {"initial": DECAY_START, "initial_spread": 0.3, **RK4}


@pytest.mark.parametrize(
    "method", [tb.ETKF(9), tb.EnKF(9), tb.SIR(9), tb.RegularisedFilter(9), tb.IterativeEnKF(9)]
)
def test_it_filters_as_the_same_equations_do(method):
    box, equations = (tb.assimilate(x, SEEN, method, lag=1, **START) for x in (BOX, DECAY))
    for name in ("analysis", "smoothed", "fair_crps", "log_likelihood"):
        np.testing.assert_allclose(box[name], equations[name], atol=1e-6)


def test_it_can_be_compared_and_checked():
    entries = {"box": (BOX, tb.ETKF(9)), "equations": (DECAY, tb.ETKF(9))}
    assert np.ptp(tb.compare(entries, [SEEN, SEEN], **START)["fair_crps"]) < 1e-7
    for model in (BOX, WALK):
        tb.check_model(model, initial=DECAY_START, dt=0.05)
    mixing = tb.BlackBox(lambda x, t, dt: x + dt * np.roll(x, 1), 3)
    with pytest.raises(tb.InputError, match="axis=1"):
        tb.check_model(mixing, initial=DECAY_START, dt=0.05)


def test_a_seed_fixes_its_noise_across_a_saved_run(tmp_path):
    def run(seen, seed=1):
        return tb.assimilate(WALK, seen, tb.ETKF(9), seed=seed, **START)

    run(SEEN.isel(observation_time=slice(3))).to_netcdf(tmp_path / "begun.nc")
    resumed = tb.assimilate(WALK, SEEN, tb.ETKF(9), resume=tb.open_result(tmp_path / "begun.nc"))
    xr.testing.assert_equal(resumed["analysis"], run(SEEN)["analysis"])
    assert not np.allclose(run(SEEN, seed=2)["analysis"], resumed["analysis"])
    ends = tb.simulate(WALK, initial=[0, 0, 0], members=4000, until=2, dt=0.5)["final_state"]
    assert ends.var() == pytest.approx(2, rel=4 * (2 / ends.size) ** 0.5)


@pytest.mark.parametrize("kind", [tb.TemperedFilter, tb.GuidedFilter, tb.IterativeEnKF])
def test_a_filter_that_replays_noise_refuses_before_any_step(kind):
    model = tb.BlackBox(lambda x, t, dt, rng: pytest.fail("it was stepped"), ("a", "b", "c"))
    with pytest.raises(tb.InputError, match=kind.__name__):
        tb.assimilate(model, SEEN, kind(9), **START)


def in_place(x, t, dt):
    x += 1
    return x


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (in_place, "change its input"),
        (lambda x, t, dt: x[0], r"shape \(9, 3\)"),
        (lambda x, t, dt: None, "returned None"),
        (lambda x, t, dt: x * 1j, "complex"),
        (lambda x, t, dt: x * (np.nan if t > 0.7 else 1), "at time 0.7.*NaN"),
        (lambda x, t, dt: {}["lost"], "KeyError: 'lost'"),
    ],
)
def test_a_bad_step_is_named_and_corrupts_nothing(step, cause):
    model, start = tb.BlackBox(step, ("a", "b", "c")), np.ones((9, 3))
    with pytest.raises(tb.InputError, match=cause):
        tb.simulate(model, initial=start, until=1, dt=0.05)
    with pytest.raises(tb.InputError, match=cause):
        tb.assimilate(model, SEEN, tb.FreeRun(9), initial=start, dt=0.05)
    assert (start == 1).all()


def test_a_step_may_reuse_its_own_array():
    buffer = np.empty((1, 1))
    model = tb.BlackBox(lambda x, t, dt: np.add(x, dt, out=buffer), 1, dt=0.5)
    run = tb.simulate(model, initial=[0], until=2, save_every=1)
    assert run["state"].values.ravel().tolist() == [0, 1, 2]
    with pytest.raises(tb.InputError, match=r"steps by dt = 0\.5"):
        tb.simulate(model, initial=[0], until=2, dt=0.25)


def test_a_config_names_a_black_box_and_its_parameters(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "boxed.py").write_text(
        "import triadbench as tb\n"
        "box = tb.BlackBox(lambda x, t, dt, speed: x + speed * dt, 1, parameters={'speed': 1})"
    )
    config = config_from(
        "scenarios: {own: {model: 'boxed:box', parameters: {speed: 3}, initial: [0], dt: 0.5,"
        " until: 2, save_every: 1, every: 1, std: 0.1}}"
    )
    np.testing.assert_allclose(stage_of(config, "own")[0]["true_state"][0, :, 0], [3, 6])


def test_the_example_solves_kuramoto_sivashinsky():
    example = runpy.run_path(str(REPOSITORY / "examples/kuramoto_sivashinsky.py"))
    k = np.arange(65) / 16

    def rates(t, u):
        return np.fft.irfft((k**2 - k**4) * np.fft.rfft(u) - 0.5j * k * np.fft.rfft(u**2))

    answer = solve_ivp(rates, (0, 5), example["start"], rtol=1e-8, atol=1e-10).y[:, -1]
    run = tb.simulate(example["model"], initial=example["start"], until=5)
    # A fourth-order step of 0.5, on a solution whose fastest growth rate is 1/4.
    np.testing.assert_allclose(run["final_state"][0], answer, atol=(0.5 / 4) ** 4)


def test_only_what_is_asked_for_is_kept():
    whole = tb.assimilate(BOX, SEEN, tb.ETKF(9), **START)
    keep = ["analysis_mean", "analysis_spread", "fair_crps"]
    begun = tb.assimilate(BOX, SEEN.isel(observation_time=[0]), tb.ETKF(9), keep=keep, **START)
    lean = tb.assimilate(BOX, SEEN, tb.ETKF(9), resume=begun)
    assert not {"forecast", "analysis", "rank"} & set(lean)
    xr.testing.assert_allclose(lean["fair_crps"], whole["fair_crps"])
    xr.testing.assert_allclose(lean["analysis_mean"], whole["analysis"].mean("member"))
    xr.testing.assert_allclose(lean["analysis_spread"], whole["analysis"].std("member", ddof=1))


def test_a_large_state_keeps_no_members():
    model = tb.BlackBox(lambda x, t, dt: x, 30_000)
    start = np.zeros(30_000)
    seen = tb.observe(
        tb.simulate(model, initial=start, until=2, save_every=1, dt=1), every=1, std=1
    )
    result = tb.assimilate(model, seen, tb.ETKF(5), initial=start, dt=1)
    assert "analysis" not in result
    last = result["checkpoint_state"].mean("member").values
    np.testing.assert_allclose(result["analysis_mean"][-1], last, atol=1e-7)
