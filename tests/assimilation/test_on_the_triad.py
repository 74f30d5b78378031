import expected
import numpy as np
import pytest
from expected import FULL_NOISE, SIGMAS, STD
from helpers import config_from, stage_of
from scipy import stats

import triadbench as tb
from triadbench.filters.rearranging import aligned


def test_sir_scores_what_an_independent_program_does():
    config = config_from(f"""
scenarios: {{long: {{until: 1400, every: 10, save_every: 10, std: {list(STD)}}}}}
sweeps:
  rows: {{scenario: long, members: 15, repetitions: 32, dt: 0.1, scheme: rk4,
          candidates: {[list(b) for b in expected.CRPS]}}}
""")
    sweep = config.sweeps["rows"]
    crps = sweep.merged([sweep.run(stage_of(config, "long")[0])])["crps"].values
    error = np.hypot(stats.sem(crps), expected.CRPS_STANDARD_ERROR)
    assert (np.abs(crps.mean(axis=0) - list(expected.CRPS.values())) < SIGMAS * error).all()


@pytest.mark.parametrize(
    ("method", "gaussian"),
    [
        (tb.SIR(1000, ess_threshold=0.3), False),
        (tb.TemperedFilter(1000), False),
        (tb.RegularisedFilter(1000), True),
        (tb.EnKF(1000), True),
        (tb.ETKF(1000), True),
    ],
    ids=repr,
)
def test_each_filter_agrees_with_a_large_particle_filter(method, gaussian):
    """A filter that assumes Gaussians is right only for small spreads, so it gets small ones."""
    size = 0.003 if gaussian else 0.3
    model = tb.Model("EST", noise=size * np.array(FULL_NOISE))
    truth = tb.simulate(model, until=30, save_every=10, dt=0.05, seed=99)
    observations = tb.observe(truth, every=10, std=size * np.array([0.05, 0.1, 0.1]))

    def last_analyses(method, seeds):
        for seed in seeds:
            arguments = {"dt": 0.05, "initial_spread": 0.04 * size, "seed": seed}
            run = tb.assimilate(model, observations, method, **arguments).isel(observation_time=-1)
            weighted = run["analysis"].weighted(run["analysis_weight"])
            yield [*weighted.mean("member").values, *weighted.std("member").values]

    ours = np.array(list(last_analyses(method, range(20))))
    exact = np.array(list(last_analyses(tb.SIR(10_000), range(20, 40))))
    allowed = stats.t(19).isf(stats.norm.sf(SIGMAS)) * np.hypot(stats.sem(ours), stats.sem(exact))
    assert (np.abs(ours.mean(axis=0) - exact.mean(axis=0)) < allowed).all()
    assert (allowed < 0.2 * np.tile(exact[:, 3:].mean(axis=0), 2)).all()


def test_aligning_phases_changes_no_energy_of_det_now_or_later():
    rng = np.random.default_rng(0)
    states = rng.standard_normal((20, 3, 2)) @ (0.5, 0.5j)
    runs = (
        tb.simulate(tb.Model("DET"), until=20, save_every=5, initial=start, dt=0.01)
        for start in (states, aligned(states))
    )
    np.testing.assert_allclose(*(run["modal_energy"] for run in runs), atol=1e-12)
    turns = rng.uniform(-0.5, 0.5, (20, 3))
    same_but_for_phases = states[0] * np.exp(1j * (turns - turns.mean(axis=1, keepdims=True)))
    assert aligned(same_but_for_phases).std(axis=0).max() < 1e-12


def test_calibration_finds_a_likelihood_as_good_as_the_true_noises():
    model = tb.Model("EST", noise=FULL_NOISE)
    truth = tb.simulate(model, until=300, save_every=5, dt=0.05)
    observations = tb.observe(truth, every=5, std=0.05).drop_vars("true_energy")
    fit = tb.calibrate("EST", observations, tb.SIR(1000), objective="likelihood", dt=0.1)
    at_truth = [
        tb.assimilate(model, observations, tb.SIR(1000), dt=0.1, seed=seed)["log_likelihood"].sum()
        for seed in range(20)
    ]
    good_enough = np.mean(at_truth) - SIGMAS * np.std(at_truth, ddof=1)
    assert -fit["objective"] > good_enough
    assert -fit["trial_objective"][:16].median() < good_enough, "a guess would pass too"


def test_calibration_by_crps_returns_its_best_trial_within_bounds(observations):
    fit = tb.calibrate("LU", observations, tb.SIR(15), bounds=(0.01, 0.2), generations=2, dt=0.05)
    best = fit["trial_noise"][int(fit["trial_objective"].argmin("trial"))]
    np.testing.assert_allclose(fit["noise"], best)
    assert ((fit["trial_noise"] >= 0.01) & (fit["trial_noise"] <= 0.2)).all()
    again = tb.assimilate(tb.Model("LU", noise=best.values), observations, tb.SIR(15), dt=0.05)
    assert float(again["fair_crps"].mean()) == pytest.approx(float(fit["trial_objective"].min()))
    assert (fit.attrs["minimised"], fit.attrs["diverged_trials"]) == ("fair_crps", 0)
    assert fit.sizes["trial"] == 16 * (1 + 2)
    with pytest.raises(ValueError, match="bounds must be"):
        tb.calibrate("EST", observations, tb.SIR(15), bounds=(0, 1))
