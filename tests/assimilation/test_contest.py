import numpy as np
import pytest
import xarray as xr
from expected import FULL_NOISE
from scipy import stats

import triadbench as tb
from triadbench.assimilation.contest import Candidate, descend, grid_of, tune
from triadbench.streams import derive_seed


def made(values):
    return Candidate(None, None, values)


def test_tuning_prefers_fewer_divergences_and_marks_numbers_at_an_edge():
    field = [made(x) for x in grid_of({"a": [1, 2, 3], "flag": [False, True], "only": [7]})]

    def score(candidates, problems, best=2):
        a = np.array([[c.tuned["a"] for c in candidates]] * len(problems))
        diverged = np.array([[c.tuned["flag"] for c in candidates], *np.zeros_like(a[1:])])
        return {"diverged": diverged, "fair_crps": np.where(diverged, np.nan, 9 + abs(a - best))}

    assert tune(field, range(3), score) == (made({"a": 2, "flag": False, "only": 7}), 3, [])
    for best in (1, 3):
        assert tune(field, range(3), lambda *x, best=best: score(*x, best)).at_edge == ["a"]
    assert tune(field[:1], range(3), None) == (field[0], 0, [])


@pytest.mark.parametrize(
    ("size", "rounds"), [(8, [(8, 7)]), (9, [(9, 2), (6, 5)]), (24, [(24, 2), (8, 5)])]
)
def test_a_large_field_is_thinned_first_and_all_its_scores_count(size, rounds):
    seen = []

    def score(candidates, problems):
        seen.append((len(candidates), len(problems)))
        a = np.array([c.tuned["a"] for c in candidates])
        crps = np.array([10 * abs(a - 4) if p < 2 else 5 * abs(a - 5) for p in problems], float)
        return {"diverged": np.zeros(crps.shape, int), "fair_crps": crps}

    assert tune([made({"a": a}) for a in range(size)], range(7), score).winner.tuned == {"a": 5}
    assert seen == rounds


def test_the_descent_follows_a_diagonal_valley_and_tries_no_point_twice():
    tried = []

    def score(candidate):
        a, b = candidate.tuned.values()
        tried.append((a, b))
        return {"diverged": np.array([a > 7]), "fair_crps": np.array([10 * abs(a - b) - a])}

    axes = {"a": range(10), "b": range(8)}
    winner, divergences, at_edge = descend(axes, {"a": 0, "b": 0}, made, score)
    assert (winner.tuned, at_edge) == ({"a": 7, "b": 7}, ["b"])
    assert divergences == sum(a > 7 for a, _ in tried) == 2
    assert len(tried) == len(set(tried)) < 30
    assert descend(
        axes, {"a": 7, "b": 7}, made, lambda c: score(c) | {"fair_crps": sum(c.tuned.values())}
    ).winner.tuned == {"a": 0, "b": 0}
    assert descend({}, {}, made, None) == (made({}), 0, [])


def test_compare_is_assimilate_over_repetitions_with_paired_intervals(truth):
    model, short = tb.Model("EST", noise=FULL_NOISE), truth.sel(time=slice(50))
    sets = [tb.observe(short, every=10, std=0.05, seed=seed) for seed in range(4)]
    entries = {"wide": (model, tb.ETKF(9), 2.0), "plain": (model, tb.SIR(30))}
    settings = {"dt": 0.1, "scheme": "rk4", "initial_spread": 0.01}
    table = tb.compare(
        entries,
        sets,
        burn_in=10,
        seed=3,
        initial=lambda n: (0.57, 0.58, 0.57 + n / 100),
        **settings,
    )
    alone = {
        name: [
            tb.assimilate(
                model,
                one,
                method,
                seed=derive_seed(3, "compare", n),
                initial=(0.57, 0.58, 0.57 + n / 100),
                forecast_inflation=[*more, 1][0],
                **settings,
            )["fair_crps"][1:]
            .mean()
            .item()
            for n, one in enumerate(sets)
        ]
        for name, (_, method, *more) in entries.items()
    }
    assert table.index.tolist() == ["plain", "wide"]
    wide = table.loc["wide"]
    assert wide["ratio_to_best"] == pytest.approx(np.mean(alone["wide"]) / np.mean(alone["plain"]))
    paired = stats.ttest_rel(alone["wide"], alone["plain"]).confidence_interval()
    np.testing.assert_allclose(wide[["behind_best_low", "behind_best_high"]], paired)
    assert wide[["divergences", "member_steps", "repetitions"]].tolist() == [0, 4500, 4]
    stacked = xr.concat(sets[:2], "repetition", data_vars="all")
    assert tb.compare(entries, stacked, **settings).equals(
        tb.compare(entries, sets[:2], **settings)
    )
    mistakes = {
        "two or more sets": (entries, sets[:1]),
        "entries must be like": ({"a": (model,)}, sets),
    }
    for message, arguments in mistakes.items():
        with pytest.raises(tb.InputError, match=message):
            tb.compare(*arguments)
    with pytest.raises(tb.InputError, match="burn_in must be before"):
        tb.compare(entries, sets, burn_in=50)


def test_compare_scores_a_fine_and_a_reduced_model_on_what_both_step():
    fine = tb.Network.ball(2)
    truth = tb.simulate(tb.Model("DET", fine), until=2, save_every=1, dt=0.1)
    sets = [
        tb.observe(truth, every=1, std=0.01, modes=fine.modes[:6], seed=seed) for seed in range(2)
    ]
    entries = {
        "fine": (tb.Model("DET", fine), tb.ETKF(9)),
        "coarse": (tb.Model("DET", fine, resolved=fine.modes[:6]), tb.ETKF(9)),
    }
    selected = [one.sel(mode=list(fine.modes[:6])) for one in sets]
    assert tb.compare(entries, sets, dt=0.1).equals(tb.compare(entries, selected, dt=0.1))
