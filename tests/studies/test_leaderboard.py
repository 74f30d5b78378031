import json

import numpy as np
import pytest
import xarray as xr
from helpers import config_from, stage_of
from scipy import stats

import triadbench as tb
from triadbench.assimilation.contest import grid_of, score_candidates
from triadbench.filters.methods import make_filter
from triadbench.studies.leaderboard import entries
from triadbench.tables.leaderboard import (
    best_rows,
    leaderboard_table,
    merge_leaderboard,
    names_in_words,
)

CONFIG = config_from("""
dt: 0.05
scenarios:
  stage: {until: 200, every: 10, save_every: 10, std: [0.005, 0.05, 0.05], repetitions: 9}
leaderboard:
  scenarios: [stage]
  tuning_repetitions: 3
  repetitions: 6
  reference_members: 500
  noise_scales: [0.2, 5]
  models: {est: {model: EST}}
  methods:
    sir: {method: SIR}
    wild: {method: EnKF, options: {inflation: 1000}}
""")
LABELS = ("method", "model", "members", "noise_scale", "tuning_divergences")
pytestmark = pytest.mark.filterwarnings("ignore::triadbench.NumericalWarning")


def entry(method, observations):
    return CONFIG.leaderboard.contestants[f"stage/{method}/est"].run(observations)


@pytest.fixture(scope="module")
def stage():
    return stage_of(CONFIG, "stage")[0]


def test_divergence_is_counted_and_scored_and_comparisons_are_paired(stage):
    baselines = CONFIG.leaderboard.baselines["stage"].run(stage)
    with pytest.warns(tb.NumericalWarning, match="6 filter runs diverged"):
        wild = entry("wild", stage)
    sir = entry("sir", stage)
    board = merge_leaderboard([baselines, wild, sir])
    table = leaderboard_table(board).set_index("method")
    assert table.loc["wild", "divergences"] == 6
    worst = np.max([*baselines["fair_crps"].values, *sir["fair_crps"].values], axis=0)
    assert table.loc["wild", "fair_crps"] == pytest.approx(worst.mean())
    assert table.index[-1] == "wild"
    assert table.loc["sir", "at_edge"] == "noise_scale"
    assert table.loc["sir", "noise_scale"] == 0.2
    assert table.loc["sir", "member_steps"] == 15 * 4000
    assert table["fair_crps"].is_monotonic_increasing
    paired = stats.ttest_rel(worst, sir["fair_crps"][0]).confidence_interval()
    ours = table.loc["wild", ["behind_best_of_size_low", "behind_best_of_size_high"]]
    np.testing.assert_allclose(ours.astype(float), paired)


def test_an_entry_is_behind_only_those_of_its_own_size(stage):
    baselines, sir = CONFIG.leaderboard.baselines["stage"].run(stage), entry("sir", stage)
    rivals = [
        sir.assign(members=sir["members"] + more, fair_crps=sir["fair_crps"] / 2)
        for more in (-5, 5)
    ]
    table = leaderboard_table(merge_leaderboard([baselines, sir, *rivals]))
    assert table.loc[table["method"] == "sir", "behind_best_of_size"].tolist() == [0, 0, 0]


def test_tuning_sees_none_of_the_repetitions_that_are_scored(stage):
    spoilt = stage.copy(deep=True)
    spoilt["true_energy"][3:] = 0.9  # which a wide ensemble would score better against
    assert entry("sir", spoilt)["noise_scale"] == 0.2
    spoilt["true_energy"][:3] = 0.9
    result = entry("sir", spoilt)
    assert result["noise_scale"] == 5
    assert result["repetition"].values.tolist() == [3, 4, 5, 6, 7, 8]


def test_the_baselines_say_what_they_are_and_the_cost_counts_every_run(stage, monkeypatch):
    done, told = [], []

    def scoring(candidates, problems, **settings):
        done.append(len(candidates) * len(problems))
        return score_candidates(candidates, problems, **settings)

    monkeypatch.setattr(entries, "score_candidates", scoring)
    monkeypatch.setattr(entries.Round, "cost_of_runs", lambda _, *given: told.append(given[1:3]))
    entry("sir", stage)
    CONFIG.leaderboard.contestants["stage/sir/est"].cost()
    assert told.pop() == (sum(done), 15)
    baselines = CONFIG.leaderboard.baselines["stage"]
    baselines.cost()
    assert told.pop() == (2 * (3 + 6), 1000)
    rows = baselines.run(stage)
    assert {name: rows[name].values.tolist() for name in LABELS} == {
        "method": ["climatology", "free_run", "large_filter"],
        "model": ["none", "det", "det"],
        "members": [20, 15, 500],  # DET has one truth, at 20 times
        "noise_scale": [0, 0, 0],
        "tuning_divergences": [0, 0, 0],
    }


def decay(x):
    return [-value for value in x]


@pytest.mark.parametrize(
    ("model", "method", "choices"),
    [
        (tb.Model("EST", noise=(0.1, 0.1, 0.1)), "SIR", 1),
        (tb.Model("DET"), "RegularisedFilter", 3),
        (tb.Equations(decay, variables=12), "RegularisedFilter", 3),
        (tb.Equations(decay, variables=13), "ETKF", 3),
    ],
)
def test_the_large_filter_suits_the_model(model, method, choices):
    name, axes = entries._large_filter(model)
    options = grid_of(axes)
    assert (name, len(options)) == (method, choices)
    assert all(make_filter(name, 20, one).members == 20 for one in options)


def test_each_scenario_is_ranked_on_its_own_and_each_method_shows_its_best_row(stage):
    own = [CONFIG.leaderboard.baselines["stage"].run(stage), entry("sir", stage)]

    def renamed(name, factor):
        return [
            part.assign(
                scenario=("entry", [name] * part.sizes["entry"]),
                fair_crps=factor * part["fair_crps"],
            )
            for part in own
        ]

    alone = leaderboard_table(merge_leaderboard(own))
    table = leaderboard_table(
        merge_leaderboard([*renamed("m", 2), *renamed("z", 1), *renamed("a", 3)])
    )
    assert table["scenario"].tolist() == [*"mmmmzzzzaaaa"]
    np.testing.assert_allclose(table["fair_crps"], np.kron([2, 1, 3], alone["fair_crps"]))
    np.testing.assert_allclose(
        table["ratio_to_large_filter"], [*alone["ratio_to_large_filter"]] * 3
    )
    rows = table[["scenario", "method", "members"]].to_dict("records")
    assert best_rows(rows) == rows[:4]


def test_names_are_in_words_and_stay_distinct():
    whole = {"model": "DET", "modes": ["k", "p", "q"]}
    scenarios = {
        "a": whole,
        "b": whole | {"modes": ["k", "q"], "random_start": True},
        "c": whole | {"model": "my.models:Wavy", "network": {"ball": 3}},
    }
    classes = {"a_b": "SIR", "c_d": "SIR", "e": "GuidedFilter", "f": "ETKF", "my_own": "my:Own"}

    def names(scenarios):
        methods = {name: {"method": method} for name, method in classes.items()}
        settings = json.dumps({"scenarios": scenarios, "methods": methods})
        return names_in_words(xr.Dataset({"model": ["est", "mine"]}, attrs={"settings": settings}))

    found = names(scenarios)
    assert [*found["scenarios"].values()] == [
        "DET truth",
        "DET truth, from a random start, observed in k and q alone",
        "Wavy truth on a network",
    ]
    assert [*found["methods"].values()][:5] == ["a b", "c d", "guided filter", "ETKF", "my own"]
    assert found["models"] == {"est": "EST", "mine": "mine"}
    assert names({"a": whole, "b": whole})["scenarios"]["b"] == "DET truth (b)"
