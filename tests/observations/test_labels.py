"""Ordinary xarray edits change nothing, since every dataset is read by its labels."""

import pytest
import xarray as xr
from expected import FULL_NOISE, STD

import triadbench as tb
from triadbench.models.lorenz import Lorenz63

EST = tb.Model("EST", noise=FULL_NOISE)
EDITS = {
    "modes reversed": lambda x, time: x.sel(mode=["q", "p", "k"]),
    "times reversed": lambda x, time: x.isel({time: slice(None, None, -1)}),
    "transposed": lambda x, time: x.transpose(*reversed(list(x.dims))),
    "where": lambda x, time: x.where(x[time] >= 0),
    "joined in time": lambda x, time: xr.concat(
        [x.isel({time: slice(5, None)}), x.isel({time: slice(5)})], time, data_vars="all"
    ),
    "joined in mode": lambda x, time: xr.concat(
        [x.sel(mode=["q"]), x.sel(mode=["k", "p"])], "mode", data_vars="minimal"
    ),
    "no attributes": lambda x, time: x.drop_attrs(),
}


def filtered(observations):
    return tb.assimilate(EST, observations, tb.SIR(10), dt=0.1)


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_changes_nothing(truth, observations, edit, tmp_path):
    xr.testing.assert_equal(tb.observe(EDITS[edit](truth, "time"), every=10, std=STD), observations)
    edited = EDITS[edit](observations, "observation_time")
    xr.testing.assert_equal(filtered(edited), filtered(observations))
    edited.to_netcdf(tmp_path / "edited.nc")
    xr.testing.assert_equal(
        filtered(tb.read_observations(tmp_path / "edited.nc")), filtered(observations)
    )


def test_masking_and_selecting_leave_out_just_that(truth, observations):
    only_k = filtered(tb.observe(truth, every=10, std=0.005, modes=["k"]))["forecast"]
    masked = observations.where(observations["mode"] == "k")
    from_a_part = tb.observe(truth.sel(mode="k"), every=10, std=0.005)
    for one in (masked, observations.sel(mode="k"), observations.sel(mode=["k"]), from_a_part):
        xr.testing.assert_equal(filtered(one)["forecast"], only_k)
    late = tb.observe(truth.sel(time=slice(45, None)), every=10, std=STD)
    xr.testing.assert_equal(late, observations.sel(observation_time=slice(45, None)))


def test_variables_errors_and_starts_go_by_their_labels():
    start = xr.DataArray([25, 1.5, -1.5], {"variable": ["z", "x", "y"]})
    truth = tb.simulate(Lorenz63, initial=start, until=1, save_every=0.5, dt=0.01)
    assert truth["state"][0, 0].values.tolist() == [1.5, -1.5, 25]
    std = xr.DataArray([3, 1, 2], {"variable": ["z", "x", "y"]})
    shuffled = tb.observe(truth.sel(variable=["y", "z", "x"]), every=0.5, std=std)
    xr.testing.assert_equal(shuffled, tb.observe(truth, every=0.5, std=(1, 2, 3)))


def test_what_cannot_be_matched_is_refused(observations):
    twice = xr.concat([observations] * 2, "observation_time", data_vars="minimal")
    cases = {
        "distinct times": twice,
        "has a mode twice": observations.sel(mode=["k", "k", "p"]),
        "the mode r, which the model does not step": observations.assign_coords(mode=list("kpr")),
        "select one run": xr.concat([observations] * 2, "run", data_vars="all"),
        "positive std": observations.assign(observation_std=0),
    }
    for message, edited in cases.items():
        with pytest.raises(tb.InputError, match=message):
            filtered(edited)
    with pytest.raises(tb.InputError, match="are of modes, and the model has variables"):
        tb.assimilate(Lorenz63, observations, tb.SIR(3), initial=(1, 1, 1))
