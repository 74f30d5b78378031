"""A forecast from a result starts from all of it, the noise's memory too."""

import numpy as np
import pytest
import xarray as xr

import triadbench as tb

MODEL = tb.Model("EST", noise=0.3, memory=5)


def test_a_free_run_goes_on_as_if_unbroken(tmp_path):
    settings = {"members": 3, "dt": 0.05, "save_every": 1, "seed": 4}
    tb.simulate(MODEL, until=2, **settings).to_netcdf(tmp_path / "begun.nc")
    rest = tb.simulate(MODEL, resume=tb.open_result(tmp_path / "begun.nc"), until=5, save_every=1)
    whole = tb.simulate(MODEL, until=5, **settings)
    xr.testing.assert_allclose(rest["modal_energy"], whole["modal_energy"].sel(time=slice(2, 5)))


def test_a_forecast_from_an_analysis_is_the_filters_own_forecast():
    """With so long a memory, next to no new noise comes in, so the two must agree."""
    frozen = tb.Model("EST", noise=0.3, memory=1e12)
    truth = tb.simulate(frozen, until=4, save_every=1, dt=0.05)
    seen = tb.observe(truth, every=1, std=0.05)
    whole = tb.assimilate(frozen, seen, tb.ETKF(10), dt=0.05)
    begun = tb.assimilate(
        frozen, seen.isel(observation_time=slice(3)), tb.ETKF(10), dt=0.05, save_states=True
    )
    forecast = tb.simulate(frozen, resume=begun, until=4)["modal_energy"].sel(time=4)
    np.testing.assert_allclose(forecast, whole["forecast"].sel(observation_time=4), atol=1e-4)


def test_unequal_weights_are_resampled():
    still = tb.Equations(lambda x: [0 * x[0]], ["a"])
    seen = tb.observe(tb.simulate(still, initial=[1], until=1, dt=1), every=1, std=1)
    seen["observed_state"][:] = 1
    method = tb.SIR(2, ess_threshold=0)
    result = tb.assimilate(still, seen, method, initial=[[0], [1]], dt=1)
    forecast = tb.simulate(still, resume=result, until=2, members=1000)
    assert forecast["final_state"].mean() == pytest.approx(1 / (1 + np.exp(-0.5)), abs=1e-3)


def test_a_start_that_loses_the_memory_warns():
    run = tb.simulate(MODEL, until=1, dt=0.05)
    seen = tb.observe(run, every=1, std=0.05)
    last = tb.assimilate(MODEL, seen, tb.ETKF(4), dt=0.05, save_states=True).isel(
        observation_time=0
    )
    analysis = last["analysis_state_real"] + 1j * last["analysis_state_imag"]
    with pytest.warns(UserWarning, match="resume"):
        tb.simulate(MODEL, initial=analysis, until=1)
    with pytest.raises(tb.InputError, match="another noise"):
        tb.simulate(tb.Model("EST", noise=0.3), resume=run, until=2)
