import shutil
import signal
import subprocess
import sys

import netCDF4
import pytest
import xarray as xr

import triadbench as tb
from triadbench.errors import InputError
from triadbench.storage.netcdf import write_result


def test_library_results_round_trip_with_no_complex_number_in_the_file(tmp_path, observations):
    model = tb.Model("EST", noise=(0.1j, 0.05, 0.01))
    run = tb.simulate(model, members=2, until=1, initial=(1j, 0.5, 0.5), seed=2**100)
    for result in (run, observations, tb.assimilate(model, observations, tb.SIR(3), dt=0.05)):
        for save in (write_result, xr.Dataset.to_netcdf):
            save(result, path := tmp_path / "result.nc")
            xr.testing.assert_identical(tb.open_result(path), result)
            with netCDF4.Dataset(path) as file:
                assert not file.cmptypes
    assert run.attrs["noise_imag"][0] == 0.1
    assert run.attrs["seed"] == str(2**100)


def test_a_killed_writer_leaves_the_old_file_and_the_next_one_tidies_up(tmp_path, truth):
    write_result(truth, path := tmp_path / "truth.nc")
    code = f"""
import os
from triadbench.storage.files import atomic
with atomic({str(path)!r}) as temporary:
    temporary.write_text("half")
    os.kill(os.getpid(), 9)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == -signal.SIGKILL
    assert len(list(tmp_path.iterdir())) == 2
    xr.testing.assert_identical(tb.open_result(path), truth)
    write_result(truth, path)
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_that_a_reader_holds_open_can_be_replaced(tmp_path, truth, observations):
    write_result(truth, path := tmp_path / "result.nc")
    with xr.open_dataset(path):
        write_result(observations, path)
    xr.testing.assert_identical(tb.open_result(path), observations)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_truncated_file_is_named(tmp_path, truth, share):
    write_result(truth, whole := tmp_path / "whole.nc")
    with open(shutil.copy(whole, tmp_path / "cut.nc"), "r+b") as file:
        file.truncate(int(share * whole.stat().st_size))
    with pytest.raises(InputError, match=r"cut\.nc is truncated"):
        tb.open_result(tmp_path / "cut.nc")


def test_a_newer_format_is_refused(tmp_path, truth):
    write_result(truth.assign_attrs(format_version=99), tmp_path / "new.nc")
    with pytest.raises(InputError, match=r"new\.nc has format version 99.*upgrade"):
        tb.open_result(tmp_path / "new.nc")
