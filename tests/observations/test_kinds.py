"""Observations of the state and of functions, with errors that vary or are correlated."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from expected import SIGMAS
from helpers import random_state, states_of
from scipy import special, stats

import triadbench as tb
from triadbench.filters.methods import BUILT_IN
from triadbench.models.lorenz import Lorenz63

BALL = tb.Network.ball(2)
COVARIANCE = np.array([[2, 1.2], [1.2, 1]])
LORENZ = {"initial": (1.5, -1.5, 25), "dt": 0.01, "scheme": "rk4"}


@pytest.fixture(scope="module")
def lorenz():
    return tb.simulate(Lorenz63, until=1, save_every=0.25, **LORENZ)


@pytest.fixture(scope="module")
def flow():
    model, start = tb.Model("DET", BALL), random_state(BALL)
    return tb.simulate(model, until=3, save_every=1, dt=0.1, initial=start, save_states=True)


def test_errors_have_the_covariance_that_was_asked_for_in_the_order_given():
    truth = tb.simulate(Lorenz63, until=200, save_every=0.01, **LORENZ)
    scale = np.where(np.arange(20_000) % 2, 1, 9)
    observations = tb.observe(
        truth, every=0.01, variables=["z", "x"], covariance=scale[:, None, None] * COVARIANCE
    )
    errors = (observations["observed_state"] - observations["true_state"]).sel(variable=["z", "x"])
    sample = np.cov(errors.values.T / np.sqrt(scale))
    assert (np.abs(sample - COVARIANCE) < SIGMAS * np.sqrt(2 * 2**2 / 20_000)).all()
    assert observations["observed_state"].sel(variable="y").isnull().all()


def test_correlated_errors_give_scipys_likelihood_and_kalmans_update(lorenz):
    observations = tb.observe(lorenz, every=0.25, variables=["z", "x"], covariance=COVARIANCE)
    observations["observed_state"][1, 0] = np.nan
    shuffled = observations.sel(variable=["y", "x", "z"])
    result = tb.assimilate(Lorenz63, shuffled, tb.SIR(30), initial_spread=1, **LORENZ)
    misfit = (result["forecast"] - result["observed_state"]).sel(variable=["z", "x"]).values
    fits = (
        stats.multivariate_normal(cov=COVARIANCE).logpdf(misfit[:, 0]),
        stats.norm(0, 2**0.5).logpdf(misfit[:, 1, 0]),
    )
    np.testing.assert_allclose(
        result["log_likelihood"][:2], special.logsumexp(fits, 1) - np.log(30)
    )
    np.testing.assert_allclose(result["ess"][:2], 1 / (special.softmax(fits, 1) ** 2).sum(axis=1))
    result = tb.assimilate(Lorenz63, shuffled, tb.ETKF(30), initial_spread=1, **LORENZ)
    prior, seen = result["forecast"].values[:, 0], [2, 0]
    gain = np.cov(prior.T)[:, seen] @ np.linalg.inv(np.cov(prior.T[seen]) + COVARIANCE)
    innovation = observations["observed_state"].values[0, seen] - prior.mean(axis=0)[seen]
    np.testing.assert_allclose(
        result["analysis"][:, 0].mean("member"), prior.mean(axis=0) + gain @ innovation
    )


def test_errors_that_vary_in_time_weigh_each_time_by_its_own(lorenz):
    std = np.array([[1.0], [2], [3], [4]])
    observations = tb.observe(lorenz, every=0.25, std=std)
    result = tb.assimilate(Lorenz63, observations, tb.SIR(20), initial_spread=1, **LORENZ)
    fits = stats.norm(result["forecast"], std).logpdf(observations["observed_state"]).sum(axis=-1)
    np.testing.assert_allclose(result["log_likelihood"], special.logsumexp(fits, 0) - np.log(20))


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("of", ["modal_energy", "state", lambda a: np.abs(a[:, :2] + a[:, 2:4])])
def test_every_filter_runs_on_a_reduced_network_with_memory(flow, name, of):
    model = tb.Model("HST+EST", BALL, noise=0.1, resolved=BALL.modes[:10], memory=2)
    observations = tb.observe(flow, of=of, modes=BALL.modes[2:8], every=1, std=0.1)
    start = states_of(flow)[0, 0, :10]
    result = tb.assimilate(model, observations, getattr(tb, name)(12), initial=start, dt=0.1)
    shape = (3, 2) if callable(of) else {"state": (3, 10, 2), "modal_energy": (3, 10)}[of]
    assert result["fair_crps"].shape == result["analysis"].shape[1:] == shape
    assert np.isfinite(result["fair_crps"]).all()


def test_a_function_may_be_written_for_one_state_or_for_many(lorenz, tmp_path):
    forms = (
        lambda x: [x[0] * x[1], x[1] ** 2],
        lambda x: x * x[..., 1:],
        lambda x: (x.T * x[:, 1]).T,
    )
    each = [tb.observe(lorenz, every=0.25, of=of, variables=["z", "x"], std=9) for of in forms]
    z, x = lorenz["state"].sel(variable=["z", "x"]).values[0, 1:].T
    for observations in each:
        np.testing.assert_allclose(observations["true_value"].T, [z * x, x * x])
    each[0].to_netcdf(path := tmp_path / "function.nc")
    with pytest.raises(tb.InputError, match="give it as of="):
        tb.assimilate(Lorenz63, tb.read_observations(path), tb.EnKF(5), **LORENZ)
    direct = tb.assimilate(Lorenz63, each[0], tb.EnKF(5), save_states=True, **LORENZ)
    assert tb.assimilate(
        Lorenz63, tb.open_result(path), tb.EnKF(5), save_states=True, of=forms[0], **LORENZ
    ).equals(direct)
    np.testing.assert_allclose(direct["forecast"][..., 1], direct["forecast_state"][..., 0] ** 2)
    with pytest.raises(tb.InputError, match="of must return real numbers"):
        tb.observe(lorenz, every=0.25, of=lambda x: 1j * x, std=1)


def test_files_of_every_kind_come_back_whole(lorenz, flow, tmp_path):
    kinds = [
        tb.observe(lorenz, every=0.25, variables=["z", "x"], covariance=COVARIANCE),
        tb.observe(lorenz, every=0.25, std=[[1], [2], [3], [4]]),
        tb.observe(flow, every=1, of="state", modes=BALL.modes[3:5], std=(0.1, 0.2)),
        tb.observe(flow, every=1, std=0.1),
    ]
    for observations in kinds:
        observations.to_netcdf(tmp_path / "ours.nc")
        xr.testing.assert_equal(tb.read_observations(tmp_path / "ours.nc"), observations)


@pytest.mark.parametrize("suffix", ["csv", "nc"])
def test_tables_of_variables_amplitudes_and_errors(tmp_path, suffix):
    def read(columns, **settings):
        table, path = (
            pd.DataFrame(columns, pd.Index([2, 1], name="time")),
            tmp_path / f"table.{suffix}",
        )
        table.to_csv(path) if suffix == "csv" else table.to_xarray().to_netcdf(path)
        return tb.read_observations(path, **settings)

    variables = read({"Z": [1, 2], "x": [3, 4], "Z_std": [5, 6], "x_std": [7, 8]}, of="state")
    assert variables["observed_state"].sel(variable="Z").values.tolist() == [2, 1]
    assert variables["observation_std"].sel(variable="x").values.tolist() == [8, 7]
    assert read({"Z": [1, 2], "x": [3, 4]}, variables=["z"], std=1)["variable"].values == ["z"]
    amplitudes = read({"p_imag": [1, 2], "k_real": [3, 4]}, std=0.1)["observed_state"]
    assert amplitudes.sel(mode="p", part="imag").values.tolist() == [2, 1]
    assert amplitudes.count() == 4
    if suffix == "csv":  # netCDF allows no name that starts with a bracket
        energies = read({"(1,0,0)-": [1, 2]}, std=0.1)["observed_energy"]
        assert energies.sel(mode="(1,0,0)-").values.tolist() == [2, 1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"of": "state", "std": 1}, "save_states=True"),
        ({}, "std is missing"),
        ({"std": 1, "covariance": np.eye(3)}, "give one of the two"),
        ({"covariance": np.eye(2)}, "covariance must be 3×3"),
        ({"covariance": np.ones((3, 3))}, "positive definite"),
        ({"covariance": np.tril(np.ones((3, 3))) + np.eye(3)}, "symmetric"),
        ({"std": np.ones(14)}, "such a row for each of the 14 times"),
    ],
)
def test_mistakes_are_named(truth, settings, message):
    with pytest.raises(tb.InputError, match=message):
        tb.observe(truth, every=10, **settings)
