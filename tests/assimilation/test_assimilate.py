import numpy as np
import pytest
import scoringrules
from expected import FULL_NOISE, SIGMAS, STD
from helpers import energy_observations
from scipy import special, stats

import triadbench as tb
from triadbench.filters.methods import BUILT_IN

EST = tb.Model("EST", noise=FULL_NOISE)


def test_observations_have_the_stated_times_and_errors():
    truth = tb.simulate(tb.Model("DET"), until=1000, save_every=0.1, dt=0.01)
    observations = tb.observe(truth, every=0.2, std=STD)
    np.testing.assert_array_equal(observations["observation_time"], np.arange(1, 5001) / 5)
    at_those_times = truth["modal_energy"].values[0, 2::2]
    errors = (observations["observed_energy"].values - at_those_times) / STD
    assert (np.abs(errors.mean(axis=0)) < SIGMAS / np.sqrt(5000)).all()
    assert (np.abs(errors.std(axis=0) - 1) < SIGMAS / np.sqrt(10_000)).all()
    assert observations["observed_energy"].min() < 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"every": 2.5}, "every .* multiple"),
        ({"every": 1e-9}, "every .* multiple"),
        ({"every": 500}, "every .* past"),
        ({"std": (1, 0, 1)}, "std must be"),
        ({"modes": ["k", "r"]}, "modes cannot be"),
    ],
)
def test_bad_observing_is_named(truth, arguments, message):
    with pytest.raises(ValueError, match=message):
        tb.observe(truth, **{"every": 10, "std": STD} | arguments)


def test_the_results_follow_from_the_forecast(observations):
    result = tb.assimilate(EST, observations, tb.SIR(50), dt=0.01)
    assert result["forecast"].dims == ("member", "observation_time", "mode")
    forecast, truth = result["forecast"].values, observations["true_energy"].values
    fit = stats.norm(forecast, STD).logpdf(observations["observed_energy"].values).sum(axis=-1)
    np.testing.assert_allclose(result["ess"], 1 / (special.softmax(fit, axis=0) ** 2).sum(axis=0))
    np.testing.assert_allclose(result["log_likelihood"], special.logsumexp(fit, 0) - np.log(50))
    for name, estimator in (("crps", "nrg"), ("fair_crps", "fair")):
        theirs = scoringrules.crps_ensemble(
            truth, forecast, 0, estimator=estimator, backend="numpy"
        )
        np.testing.assert_allclose(result[name], theirs)
        assert "estimator" in result[name].attrs["long_name"]
    np.testing.assert_allclose(result["bias"], np.abs(forecast.mean(axis=0) - truth))
    np.testing.assert_allclose(result["rmse"], np.sqrt(((forecast - truth) ** 2).mean(axis=0)))
    np.testing.assert_array_equal(result["rank"], (forecast < truth).sum(axis=0))
    unique = [len(set(column)) for column in result["analysis"].values[..., 0].T]
    np.testing.assert_array_equal(result["unique_particles"], unique)
    assert result["member_steps"] == 50 * 14_000


def test_the_first_ensemble_is_spread_on_the_real_parts():
    class Spy(tb.FreeRun):
        def analyse(self, forecast, observation, rng):
            seen.append(forecast.states)
            return super().analyse(forecast, observation, rng)

    seen, at_zero = [], energy_observations([0], [[1, 1, 1]], 1)
    tb.assimilate(EST, at_zero, Spy(10_000))
    assert not seen[0].imag.any()
    assert stats.kstest((seen[0].real.ravel() - 3**-0.5) * 600**0.5, "norm").pvalue > 1e-4


def test_without_resampling_the_weights_accumulate_and_the_scores_use_them(truth):
    observations = tb.observe(truth, every=10, std=0.5)
    result = tb.assimilate(EST, observations, tb.SIR(30, ess_threshold=0), dt=0.01)
    values = observations["observed_energy"].values
    fit = stats.norm(result["forecast"], 0.5).logpdf(values).sum(axis=-1).cumsum(axis=1)
    np.testing.assert_allclose(result["forecast_weight"][:, 1:], special.softmax(fit, 0)[:, :-1])
    mean = (result["forecast"] * result["forecast_weight"]).sum("member")
    np.testing.assert_allclose(result["bias"], abs(mean - result["true_energy"]))


def test_uneven_times_and_missing_values_are_met_exactly_and_scored_by_name():
    times = np.array([0, 0.123456, 3, np.pi, 10])
    values = np.full((5, 3), 0.3)
    values[1], values[3, 0] = np.nan, np.nan
    observations = energy_observations(times, values, 0.1)
    model = tb.Model("DET")
    result = tb.assimilate(model, observations, tb.SIR(2), initial_spread=0, save_every=1)
    for cycle, time in enumerate(times[1:], start=1):
        exact = tb.simulate(model, until=time, dt=time / 20_000)["modal_energy"][0, -1]
        np.testing.assert_allclose(result["forecast"][0, cycle], exact, atol=1e-10)
    path = tb.simulate(model, until=10, save_every=1)["modal_energy"][0]
    np.testing.assert_allclose(result["modal_energy"][0], path, atol=1e-10)
    assert "crps" not in result
    np.testing.assert_array_equal(np.isnan(result["crps_against_observations"]), np.isnan(values))
    assert result["log_likelihood"][1] == 0


def test_a_subset_of_modes_ignores_the_rest(truth):
    some = tb.observe(truth, every=10, std=0.005, modes=["k"])
    vague = tb.observe(truth, every=10, std=(0.005, 1e12, 1e12))
    vague["observed_energy"][:, 1:] = 0
    runs = (tb.assimilate(EST, one, tb.SIR(20), dt=0.01)["forecast"] for one in (some, vague))
    np.testing.assert_array_equal(*runs)


def test_a_forecast_can_be_run_again_exactly_and_that_costs(observations):
    class Again(tb.FreeRun):
        def analyse(self, forecast, observation, rng):
            again = forecast.rerun(forecast.previous_states, forecast.normals())
            np.testing.assert_array_equal(again, forecast.states)
            return tb.Analysis(again)

    result = tb.assimilate(EST, observations, Again(9), dt=10 / 333)
    assert result["member_steps"] == 2 * 9 * 333 * 14


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("model", [tb.Model("DET"), EST], ids=["DET", "EST"])
def test_every_filter_runs_from_members_alone_and_repeats_itself(observations, name, model):
    method = getattr(tb, name)(members=15)
    short = observations.isel(observation_time=slice(3))
    first, second = (tb.assimilate(model, short, method, dt=0.01, threads=n) for n in (1, 2))
    assert first.identical(second)
    assert np.isfinite(first["crps"]).all()


@pytest.mark.parametrize("name", ["SIR", "RegularisedFilter", "TemperedFilter"])
def test_a_lost_member_weighs_nothing_and_is_reported(observations, name):
    start = np.full((10, 3), 0.577)
    start[4] = 1e100
    with pytest.warns(tb.NumericalWarning, match="1 members diverged"):
        result = tb.assimilate(EST, observations, getattr(tb, name)(10), initial=start, dt=0.01)
    assert result["forecast_weight"][4, 0] == 0
    assert np.isfinite(result["crps"]).all()
    assert np.isfinite(result["analysis"]).all()


@pytest.mark.parametrize("method", [tb.SIR(5), tb.EnKF(5)], ids=repr)
def test_divergence_is_an_error_or_on_request_a_record(observations, method):
    arguments = {"initial": (1e100,) * 3, "dt": 0.01}
    with pytest.raises(tb.DivergenceError, match="at time 10"):
        tb.assimilate(EST, observations, method, **arguments)
    with pytest.warns(tb.NumericalWarning, match="diverged"):
        result = tb.assimilate(EST, observations, method, on_divergence="warn", **arguments)
    assert result["diverged"] == 1
    assert np.isnan(result["crps"]).all()


def test_a_drifting_forecast_warns_and_is_recorded(observations):
    with pytest.warns(tb.NumericalWarning, match="energy drifted"):
        result = tb.assimilate(tb.Model("EST", noise=(0, 3, 0)), observations, tb.SIR(5), dt=0.01)
    assert result.attrs["energy_drift"] > result.attrs["drift_bound"]


def test_mistakes_in_a_filter_are_named(observations):
    class Bare(tb.FreeRun):
        def analyse(self, forecast, observation, rng):
            return forecast.states

    with pytest.raises(ValueError, match=r"Bare.analyse must return Analysis"):
        tb.assimilate(EST, observations, Bare(3), dt=0.1)
    with pytest.raises(ValueError, match="the filter must be an object"):
        tb.assimilate(EST, observations, tb.SIR)
    with pytest.raises(ValueError, match=r"GB of output.*lower members"):
        tb.assimilate(EST, observations, tb.SIR(9_000_000))
    with pytest.raises(ValueError, match="observations must be"):
        tb.assimilate(EST, [1, 2], tb.SIR(3))
    with pytest.raises(ValueError, match=r"members must be .* at least 2"):
        tb.EnKF(members=1)
    with pytest.raises(ValueError, match="did you mean 'residual'"):
        tb.SIR(5, resampling="residuals")
    with pytest.raises(ValueError, match="ess_threshold must be from 0 to 1"):
        tb.SIR(100, ess_threshold=50)


@pytest.mark.parametrize("members", [4, 6])
@pytest.mark.parametrize("wrong", ["previous_states", "normals"])
def test_a_rerun_with_another_number_of_members_is_refused(observations, wrong, members):
    class Careless(tb.FreeRun):
        def analyse(self, forecast, observation, rng):
            given = {"previous_states": forecast.previous_states, "normals": forecast.normals()}
            axis = 0 if wrong == "previous_states" else 2
            given[wrong] = given[wrong].take(range(members), axis, mode="wrap")
            return tb.Analysis(forecast.rerun(**given))

    with pytest.raises(tb.InputError, match=rf"{wrong} must have the shape \((5, 3|step, Brown)"):
        tb.assimilate(EST, observations, Careless(5), dt=0.1)
