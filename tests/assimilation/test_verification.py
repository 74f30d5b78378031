"""Summary scores against the definitions, computed again from one run's forecasts."""

import numpy as np
import pytest
import scoringrules
from expected import FULL_NOISE
from helpers import energy_observations
from scipy import stats

import triadbench as tb
from triadbench.assimilation import batches
from triadbench.assimilation.climatology import climatology_scores
from triadbench.assimilation.cycle import Problem, Setup
from triadbench.assimilation.start import first_ensemble
from triadbench.assimilation.verification import find_outliers, warn_of_outliers
from triadbench.observations.observed import Observed

EST, SETUP = tb.Model("EST", noise=FULL_NOISE), Setup(0.1, "ssprk3")


def problem(observations, seed=0, members=6):
    return Problem(
        Observed.of(observations, EST), first_ensemble(EST, None, 0.04, members, seed), seed
    )


@pytest.mark.parametrize("burn_in", [0, 30])
def test_summaries_follow_their_definitions(observations, burn_in):
    observations["true_energy"][:, 2], observations["true_energy"][5, 0] = np.nan, np.nan
    ours = batches.score_runs([EST], tb.EnKF(6), [problem(observations)], SETUP, burn_in)
    whole = tb.assimilate(
        EST, observations, tb.EnKF(6), dt=0.1, initial_spread=0.04, save_states=True
    )
    run = whole.sel(observation_time=slice(burn_in + 1, None))
    forecast, truth = run["forecast"].where(run["true_energy"].notnull()), run["true_energy"]
    error = np.sqrt(((forecast.mean("member") - truth) ** 2).mean())
    counts = [
        np.bincount(run["rank"][:, mode].dropna("observation_time").astype(int), minlength=7)
        for mode in (0, 1)
    ]
    wanted = {
        "crps": run["crps"].mean(),
        "fair_crps": run["fair_crps"].mean(),
        "rmse": np.sqrt(((forecast - truth) ** 2).mean()),
        "rmse_of_mean": error,
        "spread_to_error": np.sqrt(np.nanmean(forecast.values.var(axis=0, ddof=1)) * 7 / 6) / error,
        "rank_unevenness": np.mean([(stats.chisquare(x).statistic - 6) / x.sum() for x in counts]),
        "log_likelihood": whole["log_likelihood"].sum(),
        "member_steps": 6 * 1400,
        "invariant_drift": whole.attrs["energy_drift"],
    }
    np.testing.assert_allclose(
        [ours[name][0, 0] for name in wanted], [*map(float, wanted.values())]
    )
    np.testing.assert_allclose(ours["rank_frequency"][0, 0, :2], [x / x.sum() for x in counts])
    before, after = (
        whole["analysis"].sum("mode").values[:, :-1],
        whole["forecast"].sum("mode").values,
    )
    first = (np.abs(problem(observations).start) ** 2).sum(axis=1)
    before = np.column_stack([first, before])
    assert whole.attrs["energy_drift"] == pytest.approx(
        (abs(after - before) / np.maximum(after, before)).max(), rel=1e-6
    )


def test_stacks_of_any_size_and_unlike_problems_give_the_same(truth, monkeypatch):
    models = [tb.Model("EST", noise=(b, 0.05, 0.01)) for b in (0.1, 0.2, 0.3)]
    sets = [
        tb.observe(truth.sel(time=slice(20)), every=10, std=0.05, seed=seed) for seed in range(3)
    ]
    problems = [problem(one, seed) for seed, one in enumerate(sets)]

    def scores(models, problems):
        return batches.score_runs(models, tb.TemperedFilter(6), problems, SETUP)["fair_crps"]

    def stack_sizes():
        return [
            len(cycle.member_steps)
            for *_, cycle in batches.stacks(models, tb.SIR(6), problems, SETUP)
        ]

    together = scores(models, problems)
    assert stack_sizes() == [9]
    unlike = problem(sets[0].assign(observation_std=2 * sets[0]["observation_std"]))
    np.testing.assert_array_equal(scores(models, [unlike, *problems[1:]])[1:], together[1:])
    np.testing.assert_array_equal(
        scores(models, [*problems[:2], unlike])[2], scores(models, [unlike])[0]
    )
    viscous = tb.Model("EST", noise=FULL_NOISE, viscosity=0.01)
    np.testing.assert_array_equal(scores([*models, viscous], problems)[:, :3], together)
    for room, sizes in ((7, [6, 3]), (2, [2, 1] * 3), (0, [1] * 9)):
        monkeypatch.setattr(batches, "MOST_NUMBERS", room * 6 * 2 * 6)
        assert stack_sizes() == sizes
        np.testing.assert_array_equal(scores(models, problems), together)


def test_climatology_is_the_pool_of_other_truths(observations):
    early, late = (
        problem(observations.isel(observation_time=part)) for part in (slice(9), slice(9, None))
    )
    scores, members = climatology_scores([early, early], [late], burn_in=100)
    pool, truth = early.observed.truth, late.observed.truth[1:]
    theirs = scoringrules.crps_ensemble(
        truth, np.broadcast_to(pool.T, (4, 3, 9)), estimator="fair", backend="numpy"
    )
    assert (members, scores["fair_crps"][0]) == (9, pytest.approx(theirs.mean()))
    assert not any(scores[name].any() for name in ("diverged", "member_steps", "invariant_drift"))
    assert [climatology_scores([early], [late], most_members=n)[1] for n in (9, 8, 4)] == [9, 5, 3]


def test_an_outlier_is_ten_deviations_from_the_nearest_member():
    values = [[1 + 49.9, 1 + 50.1, -50.1], [np.nan, 99, 0.5]]
    observed = Observed.of(energy_observations([1, 2], values, 3), EST)
    members = np.broadcast_to([0, 1, np.nan], (2, 3, 3)).copy()
    members[1, 1] = np.inf
    outliers = find_outliers(members, np.full((2, 3), 4), observed)
    assert outliers.tolist() == [[False, True, True], [False] * 3]
    with pytest.warns(
        tb.NumericalWarning,
        match="near 2 .*: 51.1 at time 1 in mode p; -50.1 at time 1 in mode q. E",
    ):
        warn_of_outliers(outliers, observed)
    with pytest.warns(tb.NumericalWarning, match=r"near 6 [^;]*;[^;]*;[^;]*; \.\.\.\. E"):
        warn_of_outliers(np.ones((2, 3)), observed)


def test_a_diverged_run_keeps_what_came_before_and_stops_costing(observations):
    class GivesUp(tb.SIR):
        def analyse(self, forecast, observation, rng):
            if observation.time == 30:
                raise tb.DivergenceError("enough")
            return super().analyse(forecast, observation, rng)

    with pytest.warns(tb.NumericalWarning, match="at time 30: enough"):
        run = tb.assimilate(EST, observations, GivesUp(4), dt=0.1, on_divergence="warn", lag=1)
    assert run["member_steps"] == 4 * 300
    for name, times in {"log_likelihood": 2, "crps": 3, "ess": 3, "smoothed_weight": 2}.items():
        assert run[name].dropna("observation_time").sizes["observation_time"] == times
    assert not run["unique_particles"][2:].any()
    assert not run["lost_members"].any()
    with pytest.raises(tb.InputError, match="a run that diverged"):
        tb.assimilate(EST, observations, GivesUp(4), resume=run)


def test_a_filter_that_holds_its_paths_gets_smaller_stacks(truth, monkeypatch):
    seen = tb.observe(truth.sel(time=slice(20)), every=10, std=0.05)
    problems, model = [problem(seen, seed) for seed in range(5)], tb.Model("EST", noise=FULL_NOISE)
    paths = batches._PATH_WEIGHT * 6 * round(10 / SETUP.dt)
    for most, sizes in ((3 * paths, [3, 2]), (3 * paths - 1, [2, 2, 1])):
        monkeypatch.setattr(batches, "MOST_NUMBERS", most)
        stacks = batches.stacks([model], tb.GuidedFilter(6), problems, SETUP)
        assert [len(cycle.member_steps) for *_, cycle in stacks] == sizes
