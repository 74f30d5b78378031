"""Tables and masks as people and other programs write them."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import triadbench as tb

NAN = np.nan


@pytest.mark.parametrize(
    ("text", "options", "labels", "values"),
    [
        ("time\ta\tb c\n1\t0.1\t0.2 0.3\n", {}, "a b c", [[0.1, 0.2, 0.3]]),
        ("time a\tb\n1\t0.1\t0.2\n", {}, "a b", [[0.1, 0.2]]),
        ("time\ta\tb\n1\t\t0.2\n2\t1\t2\n", {}, "a b", [[NAN, 0.2], [1, 2]]),
        ("time,x,X\n1,2,3\n", {}, "x X", [[2, 3]]),
        ("time,x,X\n1,2,3\n", {"variables": ["X"]}, "X", [[3]]),
        ("time,a\n1,inf\n2,3\n", {"missing": np.inf}, "a", [[NAN], [3]]),
        ("time,a,b\ns,m/s,K\n1,2,3\n", {}, "a b", [[2, 3]]),
        ("time,a,remarks\n1,2,calm\n2,3,\n3,4,rain\n", {}, "a", [[2], [3], [4]]),
    ],
)
def test_a_table_is_read_whole(tmp_path, text, options, labels, values):
    (tmp_path / "seen.csv").write_text(text)
    seen = tb.read_observations(tmp_path / "seen.csv", of="state", std=1, **options)
    found = seen["observed_state"].dropna("variable", how="all")
    assert found["variable"].values.tolist() == labels.split()
    np.testing.assert_array_equal(found, values)


def test_a_typing_slip_does_not_turn_a_column_into_remarks(tmp_path):
    (tmp_path / "seen.csv").write_text("time,a,b\n1,2,3\n2,3,4..5\n3,4,5\n")
    with pytest.raises(tb.InputError, match=r"4\.\.5"):
        tb.read_observations(tmp_path / "seen.csv", of="state", std=1)


PACKED = {"dtype": "int16", "scale_factor": 1e-3, "_FillValue": -32767}
SINGLE = {"dtype": "float32", "_FillValue": None}


@pytest.mark.parametrize(
    ("values", "encoding", "attributes", "expected"),
    [
        ([0.3, 0.5, 2.5], PACKED, {"valid_range": [0.0, 2.0]}, [0.3, 0.5, NAN]),
        ([0.3, 0.5, 2.5], PACKED, {"valid_range": np.int16([0, 2000])}, [0.3, 0.5, NAN]),
        ([0.3, 0.5, 2.5], PACKED, {"valid_min": 0.4}, [NAN, 0.5, 2.5]),
        ([0.3, -999.9, 0.5], SINGLE, {"missing_value": np.float64(-999.9)}, [0.3, NAN, 0.5]),
        ([0.1, 0.3, 0.5], SINGLE, {"valid_max": np.float64(0.3)}, [0.1, 0.3, NAN]),
    ],
)
def test_netcdf_masks(tmp_path, values, encoding, attributes, expected):
    path = tmp_path / "seen.nc"
    xr.Dataset({"k": ("time", values)}, {"time": [1, 2, 3]}).to_netcdf(
        path, encoding={"k": encoding}
    )
    with netCDF4.Dataset(path, "a") as file:
        file["k"].setncatts(attributes)
    found = tb.read_observations(path, std=0.1)["observed_energy"].sel(mode="k")
    np.testing.assert_allclose(found, expected, rtol=1e-6)
