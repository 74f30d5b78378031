"""The closure experiment's numbers, against closed forms and plain calculations."""

import numpy as np
import pytest
import scoringrules
import xarray as xr
from helpers import config_from, states_of

import triadbench as tb
from triadbench.closures import Additive, Closure, Inflation, Terms, Tune


def relaxing(x, t, dt, rng):
    """An Ornstein–Uhlenbeck process of variance 1 and memory 1, stepped exactly."""
    return np.exp(-dt) * x + np.sqrt(-np.expm1(-2 * dt)) * rng.standard_normal(x.shape)


class Relaxation(Closure):
    def __init__(self, size):
        self.size = size

    def fit(self, training):
        return Terms(damping=1, noise=self.size * 2**0.5)


FINE = tb.BlackBox(relaxing, 12)
REDUCTION = tb.Reduction(FINE, 8, coarse=tb.BlackBox(lambda x, t, dt: x, 8))
SETTINGS = {"initial": np.zeros(12), "dt": 0.02, "fine_dt": 0.2, "cycles": 60, "leads": 3}


@pytest.fixture(scope="module")
def table():
    closures = {"none": None, "right": Relaxation(Tune(0.1, 0.3, 1, 4)), "wide": Inflation(2)}
    return tb.compare_closures(REDUCTION, closures, **SETTINGS)


def test_forecast_skill_has_its_closed_form(table):
    lead = table["lead"].values
    closed_forms = {
        "none": np.sqrt(-4 * np.expm1(-lead) / np.pi),  # the error of persistence
        "right": np.sqrt(-np.expm1(-2 * lead) / np.pi),  # a Gaussian's own CRPS
    }
    for name, expected in closed_forms.items():
        runs = table["forecast_crps_of_run"].sel(closure=name)
        error = runs.std("repetition", ddof=1) / runs.sizes["repetition"] ** 0.5
        assert (np.abs(table["forecast_crps"].sel(closure=name) - expected) < 4 * error).all()


def test_the_right_noise_is_tuned_to_and_keeps_the_climate(table):
    right = table.sel(closure="right")
    assert (right["tuned"].item(), right["at_edge"].item()) == ('{"size": 1}', "")
    assert right["energy_ratio_low"] < 1 < right["energy_ratio_high"]
    assert right["ratio_to_baseline_high"] < 1
    assert table["ratio_to_baseline"].sel(closure="none") == 1


def test_the_table_is_saved_and_drawn(table, tmp_path):
    table.to_netcdf(tmp_path / "table.nc")
    figure = tb.plot(tb.open_result(tmp_path / "table.nc"))
    assert {"none", "right", "wide"} <= {x.get_text() for x in figure.legends[0].get_texts()}


def test_a_closure_learns_from_no_truth_that_it_is_scored_on():
    learned, met = set(), set()

    class Spy(Closure):
        def fit(self, training):
            learned.update(training.states.ravel())
            return Terms()

    def watched(x, t, dt):
        met.update(x.ravel())  # forecasts and free runs start from the scoring truths
        return x

    reduction = tb.Reduction(FINE, 8, coarse=tb.BlackBox(watched, 8))
    small = {"dt": 0.2, "every": 0.2, "cycles": 20, "repetitions": 2, "method": tb.ETKF(4)}
    first = tb.compare_closures(reduction, {"spy": Spy()}, **SETTINGS | small)
    assert learned and met and not learned & met
    # Another entry changes nothing for the first.
    both = tb.compare_closures(reduction, {"spy": Spy(), "more": Additive()}, **SETTINGS | small)
    xr.testing.assert_equal(first["forecast_crps"][0], both["forecast_crps"][0])


STUDY = """
closures:
  members: 6
  training_runs: 2
  tuning_repetitions: 1
  repetitions: 2
  leads: 3
  truths:
    small: {ball: 3, resolved: 2, dt: 0.1, every: 1, cycles: 6, burn_in: 1}
  entries:
    inflation: {model: DET, options: {inflation: 1.5, viscosity: 0.01}}
"""


def test_the_studys_forecasts_and_free_runs_are_a_plain_calculations():
    modes = tb.Network.ball(2).modes
    study = config_from(STUDY).closures
    fine_runs = study.truths["small"].run()
    found = study.trials["small/inflation"].run(fine_runs)
    stage = study.truths["small"].stage(fine_runs, study.truths["small"].variants()[0], tb.ETKF(6))
    model = tb.Model("DET", tb.Network.ball(3), viscosity=0.01, resolved=modes)
    stepping = {"dt": 0.1, "scheme": study.truths["small"].scheme, "save_every": 1}
    for repetition, problem in enumerate(stage.problems("scoring", model)):
        true = fine_runs.isel(member=[3 + repetition]).sel(mode=list(modes))
        true = true.sel(time=np.arange(10.0)).transpose("member", "time", ...)
        free = tb.simulate(model, initial=states_of(true)[0, 0], until=6, **stepping)
        np.testing.assert_allclose(found["free_energy"][repetition], free["energy"][0], 1e-10)
        spectrum = free["modal_energy"][0, 3:].mean("time")
        np.testing.assert_allclose(found["free_spectrum"][repetition], spectrum, 1e-10)

        sigma = fine_runs["sigma"].item()
        seen = tb.observe(true, every=1, of="state", std=sigma * problem.observed.std[0, 0])
        seen = seen.isel(observation_time=slice(6))
        seen = seen.sel(mode=list(modes))
        seen["observed_state"][:] = sigma * problem.observed.values.reshape(6, -1, 2)
        settings = stepping | {"initial": problem.start, "forecast_inflation": 1.5}
        analyses = tb.assimilate(model, seen, tb.ETKF(6), **settings)["analysis"]
        skills = np.empty((5, 3))
        for start, time in enumerate(range(2, 7)):
            members = analyses.sel(observation_time=time).values @ (1, 1j)
            for lead in range(3):
                run = tb.simulate(model, initial=members, until=1, save_states=True, **stepping)
                members = states_of(run)[:, -1]
                if lead == 0:  # and never again, since nothing more is observed
                    members = members.mean(axis=0) + 1.5 * (members - members.mean(axis=0))
                truth = states_of(true)[0, time + lead + 1].copy().view(float)
                numbers = np.ascontiguousarray(members).view(float).T
                scores = scoringrules.crps_ensemble(truth, numbers, estimator="fair")
                skills[start, lead] = scores.mean() / sigma
        np.testing.assert_allclose(found["lead_crps"][repetition], skills.mean(axis=0), 1e-8)
