"""The scores that users call on their own arrays."""

import numpy as np
import pytest
import scoringrules
import xarray as xr

import triadbench as tb

_rng = np.random.default_rng(0)
VALUES, TRUTH = _rng.standard_normal((5, 4, 3)), _rng.standard_normal((4, 3))
COORDS = {"time": [1, 2, 3, 4], "place": list("abc")}
ENSEMBLE = xr.DataArray(VALUES, COORDS, ("member", "time", "place"))


def test_numpy_and_shuffled_xarray_give_the_definitions():
    theirs = {
        name: scoringrules.crps_ensemble(TRUTH, VALUES, 0, estimator=own, backend="numpy")
        for name, own in (("fair", "fair"), ("standard", "nrg"))
    }
    shuffled = xr.DataArray(TRUTH, COORDS).sel(place=list("cab")).T
    for ensemble, truth, dim in (
        (VALUES, TRUTH, None),
        (VALUES.swapaxes(0, 1), TRUTH, 1),
        (ENSEMBLE, shuffled, None),
        (ENSEMBLE, TRUTH, "member"),
    ):
        for name, wanted in theirs.items():
            np.testing.assert_allclose(
                tb.scores.crps(ensemble, truth, estimator=name, dim=dim), wanted
            )
        np.testing.assert_allclose(
            tb.scores.rmse(ensemble, truth, dim=dim) ** 2, ((VALUES - TRUTH) ** 2).mean(0)
        )
        np.testing.assert_allclose(
            tb.scores.rmse(ensemble, truth, estimator="mean", dim=dim), abs(VALUES.mean(0) - TRUTH)
        )
        np.testing.assert_allclose(tb.scores.spread(ensemble, dim=dim), VALUES.std(0, ddof=1))
        np.testing.assert_array_equal(
            tb.scores.ranks(ensemble, truth, dim=dim), below := (VALUES < TRUTH).sum(0)
        )
        np.testing.assert_array_equal(
            tb.scores.rank_histogram(ensemble, truth, dim=dim),
            np.bincount(below.ravel(), minlength=6),
        )


def test_a_result_scores_as_its_own_variables_say(observations):
    run = tb.assimilate(
        tb.Model("EST", noise=(0.1, 0.05, 0.01)),
        observations,
        tb.SIR(40, ess_threshold=0.05),
        dt=0.1,
    )
    xr.testing.assert_allclose(
        tb.scores.crps(run["forecast"], run["true_energy"], weights=7 * run["forecast_weight"]),
        run["fair_crps"],
    )


def test_gaps_give_gaps():
    assert np.isnan(tb.scores.ranks([1, np.nan], 0))
    assert np.isnan(tb.scores.crps([1, 2], np.ma.masked))
    assert tb.scores.crps([1, 3, np.nan], 0, weights=[1, 1, 0]) == 1


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((VALUES, TRUTH[0]), {}, r"truth must have the shape \(4, 3\)"),
        ((VALUES, TRUTH), {"estimator": "fare"}, "did you mean 'fair'"),
        ((VALUES, TRUTH), {"weights": [1, 1]}, "weights must be one for each"),
        ((VALUES, TRUTH), {"weights": [-1, 1, 1, 1, 1]}, "must not be negative"),
        ((VALUES * 1j, TRUTH), {}, "must be real"),
        ((ENSEMBLE, ENSEMBLE[0, 1:]), {}, "the same labels"),
        ((ENSEMBLE.rename(member="run"), 0), {}, "the dimension 'member'"),
    ],
)
def test_mistakes_are_named(arguments, options, message):
    with pytest.raises(tb.InputError, match=message):
        tb.scores.crps(*arguments, **options)


def test_labels_and_datasets_are_matched():
    values = np.random.default_rng(0).normal(size=(4, 3))
    ensemble = xr.DataArray(values, {"member": range(4), "time": [1, 2, 3]})
    truth, weights = xr.DataArray([0.1, 0.2, 0.3], {"time": [1, 2, 3]}), np.arange(1.0, 5)
    expected = tb.scores.crps(values, truth.values, weights=weights)
    turned = xr.DataArray(weights, {"member": range(4)})[::-1]
    for true in (truth[::-1], xr.DataArray(truth.values)):
        np.testing.assert_allclose(tb.scores.crps(ensemble, true, weights=turned), expected)
    both = tb.scores.crps(xr.Dataset({"u": ensemble}), xr.Dataset({"u": truth}), weights=turned)
    np.testing.assert_allclose(both["u"], expected)


@pytest.mark.parametrize(
    ("truth", "weights", "cause"),
    [(np.zeros(2), None, "truth"), (np.zeros(3), np.ones(5), "weights")],
)
def test_lengths_that_do_not_fit_are_named(truth, weights, cause):
    for ensemble in (np.ones((4, 3)), xr.DataArray(np.ones((4, 3)), dims=("member", "time"))):
        with pytest.raises(tb.InputError, match=cause):
            tb.scores.crps(ensemble, truth, weights=weights)
