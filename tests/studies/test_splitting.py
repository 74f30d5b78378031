"""Results do not depend on how work is split, or on the other experiments."""

import numpy as np
import pytest
import xarray as xr
from helpers import config_from, stage_of
from scipy import stats

import triadbench as tb
from triadbench.paper.table import ranking_table

CONFIG = config_from("""
dt: 0.01
save_every: 1
ensembles:
  mine: {model: HST, members: 900, until: 5, keep_members: 900}
  few: {model: EST, members: 900, until: 5, keep_members: 140}
scenarios:
  stage: {model: EST, until: 50, every: 10, std: 0.05, repetitions: 3}
filters:
  trial: {scenario: stage, model: EST, members: 10, repetitions: 3}
sweeps:
  grid: {scenario: stage, members: 15, repetitions: 3, models: [EST, HST, LU],
         grid: {k: [0.1, 0.02], p: [0.05], q: [0.01, 0.3]}, candidates: [[1000, 1000, 1000]]}
""")


@pytest.fixture(scope="module")
def stage():
    return stage_of(CONFIG, "stage")


def statistics(name, jobs):
    one = CONFIG.ensembles[name]
    return one.merged(one.run(part, jobs) for part in range(jobs))


@pytest.mark.parametrize("jobs", [3, 8])
def test_an_ensemble_in_several_jobs_is_identical(jobs):
    xr.testing.assert_identical(statistics("few", jobs), statistics("few", 1))


def test_the_statistics_are_those_of_the_members():
    result = statistics("mine", 2)
    np.testing.assert_allclose(result["mean"][:, :3], result["modal_energy"].mean("member"))
    kurtosis = stats.kurtosis(result["energy"][:, 1:], bias=False)
    np.testing.assert_allclose(result["kurtosis"].sel(quantity="energy")[1:], kurtosis)


def test_a_sweep_in_several_jobs_is_identical_and_divergence_ranks_last(stage):
    grid = CONFIG.sweeps["grid"]
    with pytest.warns(tb.NumericalWarning, match="runs diverged"):
        whole = grid.merged([grid.run(stage[0])])
        split = grid.merged(grid.run(stage[0], part, 4) for part in range(4))
    xr.testing.assert_identical(split, whole)
    table = ranking_table(whole, 5)
    assert table["mean"][:4].is_monotonic_increasing
    assert (table["b_k"][4], table["diverged_runs"][4]) == (1000, 9)
    assert np.isnan(table["mean"][4])
    scores = whole["crps"][:, int(whole["crps"].mean(["repetition", "model"]).argmin("candidate"))]
    assert table["HST_standard_error"][0] == pytest.approx(stats.sem(scores[:, 1]))


def test_repetitions_are_new_each_time_and_path_scores_meet_the_forecasts(stage):
    runs = CONFIG.filters["trial"].run(*stage)
    errors = runs["observed_energy"] - runs["true_energy"]
    for values in (errors, runs["true_energy"], runs["path_mean"][:, 0]):
        assert len(np.unique(values)) == values.size
    at_observations = runs.sel(time=runs["observation_time"])
    for name in ("bias", "rmse"):
        np.testing.assert_allclose(at_observations[f"path_{name}"], runs[name], atol=1e-14)
