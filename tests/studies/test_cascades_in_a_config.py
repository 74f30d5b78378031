"""The models with a cascade in a config, and a truth that is saved in pieces."""

import numpy as np
import pytest
import xarray as xr
from helpers import config_from, stage_of

import triadbench as tb
from triadbench.studies import scenarios

FLOW = """
scenarios:
  own: {model: NavierStokes, parameters: {largest: 9, power: 0.1}, viscosity: 0.05, dt: 0.05,
        until: 1, save_every: 0.25, every: 0.5, std: 0.01, repetitions: 2, MORE}
"""
NOISY = """
scenarios:
  own: {model: EST, network: {ball: 2}, noise: 0.1, memory: 1, dt: 0.05, until: 1, save_every: 0.25,
        every: 0.5, std: 0.01, repetitions: 2, of: state}
"""
FILTER = "filters: {own: {scenario: own, method: ETKF, members: 5, repetitions: 1, ENTRY}}"


@pytest.mark.parametrize(
    ("scenario", "entry", "labels"),
    [
        (FLOW.replace("MORE", "points: 7"), "model: NavierStokes, dt: 0.05", 122),
        (FLOW.replace("MORE", "save_modes: 2, of: state"), "model: NavierStokes, dt: 0.05", 122),
        (FLOW.replace("MORE", "save_modes: 2"), "model: NavierStokes, dt: 0.05, resolved: 5", 56),
        (
            "scenarios: {own: {model: ShellModel, parameters: {shells: 8, forcing: [0.3+0.3j]},"
            " viscosity: 0.001, until: 0.2, every: 0.1, std: 0.1, save_modes: 4}}\n",
            "model: ShellModel, resolved: 5",
            5,
        ),
        (
            "scenarios: {own: {model: TwoScaleLorenz96, parameters: {slow: 4, fast: 2},"
            " until: 0.2, every: 0.1, std: 0.1}}\n",
            "model: TwoScaleLorenz96",
            12,
        ),
    ],
)
def test_a_filter_runs_on_the_scenarios_own_model(scenario, entry, labels):
    config = config_from(scenario + FILTER.replace("ENTRY", entry))
    result = config.filters["own"].run(*stage_of(config, "own"))
    truth, model = config.scenarios["own"].build(), config.filters["own"].build()
    assert model.labels == truth.labels[:labels]
    assert getattr(model, "power", None) == getattr(truth, "power", None)
    assert result["fair_crps"].notnull().any() and not result["diverged"].any()


def test_a_snapshot_starts_a_truth(tmp_path):
    flow = tb.NavierStokes(9)
    start = 0.5 * flow.default_initial()
    flow.to_velocity(start).to_dataset("component").to_netcdf(tmp_path / "start.nc")
    config = config_from(FLOW.replace("MORE", f"initial_file: {tmp_path / 'start.nc'}"))
    truth = config.scenarios["own"].truth().run()
    np.testing.assert_allclose(truth["modal_energy"][0, 0], abs(start) ** 2, atol=1e-15)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("largest", "largst", "largest"),
        ("0.05,\n", "0.25,\n", r"dt.*too long"),
        ("9", "1e7", "memory"),
    ],
)
def test_a_mistake_is_named_before_any_job(old, new, cause):
    with pytest.raises(tb.InputError, match=cause):
        config_from(FLOW.replace(old, new).replace("power: 0.1", "power: 1").replace(", MORE", ""))


@pytest.mark.parametrize("text", [FLOW.replace("MORE", "save_modes: 2, of: state"), NOISY])
def test_a_truth_goes_on_from_its_last_piece_to_the_same_numbers(text, tmp_path, monkeypatch):
    truth, folder = config_from(text).scenarios["own"].truth(), tmp_path / "recipe"
    whole, ends = truth.run(), []

    def killed_once(model, until, **settings):
        ends.append(until)
        if len(ends) == 3:
            raise KeyboardInterrupt
        return tb.simulate(model, until=until, **settings)

    monkeypatch.setattr(scenarios, "_PIECE_SECONDS", 1e-12)
    monkeypatch.setattr(scenarios, "simulate", killed_once)
    with pytest.raises(KeyboardInterrupt):
        truth.run(folder)
    resumed = truth.run(folder)
    assert ends == [0.25, 0.5, 0.75, 0.75, 1]
    xr.testing.assert_identical(resumed, whole)
    assert resumed.sizes["mode"] == 18
    (folder / "piece_1.nc").write_bytes(b"damaged")
    xr.testing.assert_identical(truth.run(folder), whole)
