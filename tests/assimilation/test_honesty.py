"""A filter must not see the truth's noise or hide its losses, and its file must be complete."""

import copy
import json

import numpy as np
import pytest
import xarray as xr
from expected import FULL_NOISE, SIGMAS, STD
from helpers import energy_observations

import triadbench as tb
from triadbench.adapters.transition import Transition
from triadbench.assimilation.batches import score_runs
from triadbench.assimilation.cycle import Problem, Setup
from triadbench.assimilation.start import first_ensemble
from triadbench.estimation.optimiser import POPULATION, minimise
from triadbench.filters.methods import BUILT_IN
from triadbench.observations.observed import Observed

EST = tb.Model("EST", noise=FULL_NOISE)
pytestmark = pytest.mark.filterwarnings("ignore::triadbench.NumericalWarning")


@pytest.mark.parametrize("seed", [0, 1, 2**64])
def test_no_member_rides_the_path_of_any_truth(seed):
    truths = tb.simulate(EST, until=10, members=400, seed=seed, dt=0.05)
    observations = tb.observe(truths.isel(member=0), every=10, std=STD, seed=seed)
    free = tb.assimilate(EST, observations, tb.FreeRun(400), initial_spread=0, seed=seed, dt=0.05)
    ours, theirs = free["forecast"].values[:, 0, 0], truths["modal_energy"].values[:, -1, 0]
    assert not set(ours) & set(theirs)
    assert abs(np.corrcoef(ours, theirs)[0, 1]) < SIGMAS / np.sqrt(400)


def test_the_adapters_follow_their_host_and_keep_a_truth_apart_from_an_ensemble():
    def ends(host_seed, members, seed=None):
        host = np.random.default_rng(host_seed)
        chain = Transition(EST, None, 0, 0.05, "ssprk3", seed, lambda: host.integers(2**63))
        return chain.step(chain.first(members), 1)[:, 0].tolist()

    assert ends(1, 5) == ends(1, 5) != ends(2, 5)
    assert ends(1, 5, seed=3) == ends(2, 5, seed=3) != ends(1, 5, seed=4)
    assert not set(ends(1, 1)) & set(ends(1, 5))


def test_copies_of_a_seeded_adapter_draw_their_own_noise():
    host_draws = [1, 1, 2, 2, 1, 1]
    chain = Transition(EST, None, 0, 0.05, "ssprk3", 3, lambda: host_draws.pop())
    copies = [copy.deepcopy(chain) for _ in range(3)]
    one, other, again = (x.step(x.first(5), 1)[:, 0].tolist() for x in copies)
    assert one == again
    assert not set(one) & set(other)


@pytest.mark.parametrize(
    "name", ["SIR", "RegularisedFilter", "TemperedFilter", "GuidedFilter", "FreeRun"]
)
@pytest.mark.parametrize("values", [[0.33] * 3, [np.nan] * 3], ids=["observed", "gap"])
def test_losing_half_of_the_members_costs_log_two_and_only_once(name, values):
    observations = energy_observations([1, 2], [values, [0.33] * 3], 0.1)
    whole, halved = np.full((2, 8, 3), 0.577)
    halved[::2] = 1e100
    fits = [
        tb.assimilate(tb.Model("DET"), observations, getattr(tb, name)(8), initial=start, dt=0.1)
        for start in (whole, halved)
    ]
    np.testing.assert_allclose(
        fits[0]["log_likelihood"] - fits[1]["log_likelihood"], [np.log(2), 0], atol=1e-9
    )
    assert fits[1]["lost_members"][0] == 4


def test_a_file_holds_all_that_is_needed_to_make_it_again(observations, tmp_path):
    method = tb.ETKF(np.int64(6), inflation=np.float64(1.05), align_phases=np.True_)
    settings = {
        "seed": 3,
        "dt": 0.05,
        "scheme": "rk4",
        "initial_spread": 0.02,
        "forecast_inflation": 1.1,
    }
    first = tb.assimilate(EST, observations, method, initial=(0.5, 0.6j, 0.5), **settings)
    first.to_netcdf(tmp_path / "first.nc")
    about = (stored := tb.open_result(tmp_path / "first.nc")).attrs
    again = tb.assimilate(
        tb.Model(about["model"], noise=about["noise_real"] + 1j * about["noise_imag"]),
        stored,
        getattr(tb, about["method"])(**json.loads(about["options"])),
        initial=about["initial_real"] + 1j * about["initial_imag"],
        **{name: about[name] for name in settings},
    )
    xr.testing.assert_equal(again, first)
    assert json.loads(about["library_versions"])["numpy"] == np.__version__


def test_options_of_any_type_and_a_start_for_each_member_are_recorded(observations):
    class Mine(tb.FreeRun):
        def __init__(self):
            self.members, self.taper, self.scales, self.inner = (
                2,
                np.tanh,
                np.arange(2.0),
                tb.SIR(3),
            )

    start = np.array([[0.5, 0.6, 0.5j], [0.4, 0.6, 0.5]])
    result = tb.assimilate(EST, observations, Mine(), initial=start, dt=0.1)
    options = json.loads(result.attrs["options"])
    assert (options["scales"], options["inner"]["members"]) == ([0, 1], 3)
    assert "tanh" in options["taper"]
    np.testing.assert_array_equal(result["initial_state_imag"], start.imag)


def test_the_optimiser_finds_a_minimum_from_uniform_numbers_alone():
    class OnlyUniform:
        random = np.random.default_rng(0).random

    tried, target = [], np.array([0.3, -1.5, 2])

    def cost(points):
        tried.append(points)
        return ((points - target) ** 2).sum(axis=1)

    low, high = np.array([-1, -2, 0.0]), np.array([1, 0, 4.0])
    best, least = minimise(cost, low, high, 40, OnlyUniform())
    np.testing.assert_allclose(best, target, atol=1e-3)
    assert least == min(cost(np.vstack(tried)))
    assert ((low <= tried[-1]) & (tried[-1] <= high)).all()
    strata = ((tried[0] - low) / (high - low) * POPULATION).astype(int)
    assert (np.arange(POPULATION) == np.sort(strata, axis=0).T).all()


def test_a_seed_gives_the_same_fit_in_every_supported_version(observations):
    """`make test-lowest` runs this with the oldest libraries that we allow."""
    fit = tb.calibrate("EST", observations, tb.SIR(15), generations=3, dt=0.05, seed=1)
    np.testing.assert_allclose(
        fit["noise"], [0.004444581421616, 0.007477517912121, 0.003959559231093], rtol=1e-7
    )
    assert json.loads(fit.attrs["options"])["members"] == 15


@pytest.mark.parametrize(
    "method",
    [
        *(getattr(tb, name)(7) for name in BUILT_IN),
        tb.SIR(7, ess_threshold=0.3, resampling="residual"),
        tb.RegularisedFilter(7, jitter=1, ess_threshold=0.3),
        tb.EnKF(7, align_phases=True, rotate=True, inflation=1.1),
    ],
    ids=repr,
)
def test_a_run_in_a_stack_scores_as_it_does_alone_even_beside_a_diverging_one(truth, method):
    models = [EST, tb.Model("HST", noise=(300, 300, 300)), tb.Model("LU", noise=FULL_NOISE)]
    sets = [
        tb.observe(truth.sel(time=slice(30)), every=10, std=0.05, seed=seed) for seed in range(2)
    ]
    problems = [
        Problem(Observed.of(one, EST), first_ensemble(EST, None, 0.04, 7, seed), seed)
        for seed, one in enumerate(sets)
    ]
    scores = score_runs(models, method, problems, Setup(0.1, "ssprk3", forecast_inflation=1.05))
    assert scores["diverged"].tolist() == [[0, 1, 0]] * 2
    assert np.isnan(scores["fair_crps"][:, 1]).all()
    for seed, index in ((0, 0), (1, 0), (1, 2)):
        settings = {"seed": seed, "dt": 0.1, "initial_spread": 0.04, "forecast_inflation": 1.05}
        alone = tb.assimilate(models[index], sets[seed], method, **settings)
        assert scores["log_likelihood"][seed, index] == alone["log_likelihood"].values.sum()
        assert scores["fair_crps"][seed, index] == pytest.approx(
            float(alone["fair_crps"].mean()), rel=1e-13
        )
        assert scores["member_steps"][seed, index] == alone["member_steps"]
        assert scores["invariant_drift"][seed, index] == alone.attrs["energy_drift"] < 1e-2


def test_forecast_inflation_stretches_about_the_weighted_mean_and_reruns_follow(observations):
    class Again(tb.SIR):
        def analyse(self, forecast, observation, rng):
            again = forecast.rerun(forecast.previous_states, forecast.normals())
            np.testing.assert_array_equal(again, forecast.states)
            return super().analyse(forecast, observation, rng)

    first = observations.isel(observation_time=[0])
    plain, wide = (
        tb.assimilate(EST, first, Again(9), dt=0.1, forecast_inflation=factor, save_states=True)[
            "forecast_state_imag"
        ]
        for factor in (1, 3)
    )
    np.testing.assert_allclose(wide, 3 * plain - 2 * plain.mean("member"), atol=1e-14)
