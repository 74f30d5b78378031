"""What must leave a result as it was: the order of labels, empty rows, a split, and the units."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import DECAY_START, RK4, decay_truth
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import triadbench as tb

NAMES = ["a", "b", "c"]
TRUTH = decay_truth()
NOISY = tb.Equations(
    lambda x, unit: [-0.3 * x[0] + 0.1 * x[1], 0.2 * x[1], 0.1 * x[2]],
    NAMES,
    lambda x, unit: [[0.2 * unit, 0, 0.1 * unit], [0, 0.3 * unit, 0]],
    parameters={"unit": 1},
)
COVARIANCE = pd.DataFrame([[1, 0.5, 0], [0.5, 4, 1], [0, 1, 9.0]], NAMES, NAMES) / 10
METHODS = [
    tb.ETKF(8, inflation=1.1, rotate=True),
    tb.EnKF(8),
    tb.SIR(8),
    tb.RegularisedFilter(8),
    tb.TemperedFilter(8),
]
few = settings(max_examples=12)
orders = st.permutations(NAMES)
methods = st.sampled_from(METHODS)


def filtered(observations, method, model=NOISY, **options):
    options = {"initial": DECAY_START, "initial_spread": 0.5, **RK4, **options}
    return tb.assimilate(model, observations, method, **options)


@few
@given(orders, orders, orders, st.booleans())
def test_labels_win_in_any_order(rows, columns, observed, as_xarray):
    def result(rows, columns, observed):
        covariance = COVARIANCE.loc[rows, columns]
        start = pd.Series(DECAY_START, NAMES)[rows]
        spread = pd.Series([0.1, 0.2, 0.3], NAMES)[columns]
        if as_xarray:
            covariance = xr.DataArray(covariance, dims=("variable", "other"))
            start, spread = (xr.DataArray(x, dims="variable") for x in (start, spread))
        seen = tb.observe(TRUTH, every=1, covariance=covariance, variables=observed)
        seen["observed_state"] = seen["true_state"] + 0.3
        return filtered(seen, tb.ETKF(8), initial=start, initial_spread=spread)

    xr.testing.assert_allclose(result(rows, columns, observed), result(NAMES, NAMES, NAMES))


@pytest.mark.parametrize(
    "errors",
    [
        {"std": [3, 1, 2]},
        {"covariance": np.diag([9, 1, 4])},
        {"std": pd.Series({"b": 2, "c": 3, "a": 1})},
        {"std": {"b": 2, "c": 3, "a": 1}},
    ],
)
def test_a_plain_list_follows_the_order_that_was_asked_for(errors):
    seen = tb.observe(TRUTH, every=1, variables=["c", "a", "b"], **errors)
    std = seen["observation_std"].sel(variable=NAMES).values.reshape(-1, 3)
    np.testing.assert_allclose(std[0], [1, 2, 3])


@pytest.mark.parametrize("argument", ["noise", "forcing", "viscosity"])
def test_a_models_arguments_follow_their_labels(argument):
    def final(values):
        model = tb.Model("HST", **{"noise": 0.1, argument: values})
        return tb.simulate(model, until=1, dt=0.1)["modal_energy"]

    xr.testing.assert_equal(
        final(pd.Series({"q": 0.3, "k": 0.1, "p": 0.2})), final([0.1, 0.2, 0.3])
    )


def test_wrong_labels_are_refused():
    with pytest.raises(tb.InputError, match="std"):
        tb.observe(TRUTH, every=1, std=pd.Series({"a": 1, "b": 2, "z": 3}))


@few
@given(methods, st.sets(st.sampled_from([0.5, 1.5, 2.25, 2.333, 3.5, 4.5]), min_size=1))
def test_empty_rows_change_nothing(method, empty):
    seen = tb.observe(TRUTH, every=1, std=1)
    times = seen["observation_time"].values
    padded = seen.reindex(observation_time=sorted({*times, *empty}))
    options = {"forecast_inflation": 1.3, "lag": 2}
    plain = filtered(seen, method, **options)
    with_gaps = filtered(padded, method, **options).sel(observation_time=times)
    for name in ("forecast", "analysis", "analysis_weight", "smoothed", "log_likelihood", "rank"):
        np.testing.assert_allclose(with_gaps[name], plain[name], atol=1e-12, err_msg=name)


@few
@given(methods, st.integers(1, 7), st.sampled_from(["float32", "float64"]))
def test_a_split_run_is_the_whole_run(method, cut, precision):
    seen = tb.observe(decay_truth(0.1), every=0.3, std=1).isel(observation_time=slice(8))
    stored = seen.assign_coords(observation_time=seen["observation_time"].astype(precision))
    begun = filtered(seen.isel(observation_time=slice(cut)), method)
    resumed = tb.assimilate(NOISY, stored, method, resume=begun)
    xr.testing.assert_allclose(resumed["analysis"], filtered(seen, method)["analysis"])


@few
@given(methods, st.sampled_from([2.0**-40, 2.0**-10, 2.0**30]))
def test_the_units_do_not_matter(method, unit):
    seen = tb.observe(TRUTH, every=1, std=1)
    plain = filtered(seen, method)
    scaled = filtered(
        seen * unit,
        method,
        NOISY.with_parameters(unit=unit),
        initial=unit * np.array(DECAY_START),
        initial_spread=0.5 * unit,
    )
    np.testing.assert_allclose(scaled["analysis"] / unit, plain["analysis"], atol=1e-7)
    np.testing.assert_allclose(scaled["log_likelihood"] + 3 * np.log(unit), plain["log_likelihood"])


@pytest.mark.parametrize("kind", [tb.ETKF, tb.EnKF, tb.IterativeEnKF])
@pytest.mark.parametrize(("members", "std"), [(9, 1e-8), (9, 1e-12), (3, 1e-2)])
def test_the_likelihood_of_precise_observations(kind, members, std):
    still = tb.Equations(lambda x: [0 * one for one in x], NAMES)
    start = np.random.default_rng(1).normal(DECAY_START, 1, (members, 3))
    seen = tb.observe(TRUTH, every=4, std=std)
    seen["observed_state"][0] = 0.3 * start[0] + 0.7 * start[1]
    law = stats.multivariate_normal(start.mean(axis=0), np.cov(start.T) + std**2 * np.eye(3))
    result = tb.assimilate(still, seen, kind(members), initial=start, dt=1)
    expected = law.logpdf(seen["observed_state"][0])
    # The iterative filter finds its slopes again from members that lie only std apart.
    rounding = 20 * np.finfo(float).eps / std if kind is tb.IterativeEnKF else 0
    assert result["log_likelihood"].item() == pytest.approx(expected, abs=1e-8 + rounding)


def test_a_diagonal_covariance_can_be_localised():
    def analysis(**errors):
        return filtered(tb.observe(TRUTH, every=1, **errors), tb.ETKF(8, localisation=1))[
            "analysis"
        ]

    xr.testing.assert_allclose(analysis(covariance=np.diag([1, 4, 9])), analysis(std=[1, 2, 3]))


def test_a_spread_for_each_variable_and_a_final_state_as_the_start():
    start = TRUTH["final_state"].isel(variable=[2, 0, 1])
    still = tb.Equations(lambda x: [0 * one for one in x], NAMES)
    seen = tb.observe(TRUTH, every=4, std=100)
    result = filtered(seen, tb.FreeRun(4000), still, initial=start, initial_spread=[0, 1, 3])
    errors = (result["forecast"] - start.squeeze(drop=True)).squeeze()
    # The relative error of a deviation from N draws is 1/√(2N).
    np.testing.assert_allclose(np.sqrt((errors**2).mean("member")), [0, 1, 3], rtol=4 / 8000**0.5)
