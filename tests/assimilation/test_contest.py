import numpy as np
import pytest
import xarray as xr
from expected import FULL_NOISE
from scipy import stats

import triadbench as tb
from triadbench.streams import derive_seed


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
