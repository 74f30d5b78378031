"""Observations in a netCDF file."""

from pathlib import Path

import numpy as np
import xarray as xr

from triadbench import limits
from triadbench.errors import InputError
from triadbench.models.triad import MODES, mode_indices
from triadbench.storage.netcdf import open_lazily, open_result


def is_netcdf(path: Path) -> bool:
    return path.suffix.lower() in (".nc", ".nc4", ".cdf") or _start(path) in (
        b"\x89HDF",
        b"CDF\x01",
        b"CDF\x02",
    )


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def read_variables(path: Path) -> xr.Dataset:
    """`observed_energy` on (observation_time, mode), with the errors and truth if they are there.

    The file has that variable, or one variable for each observed mode along `time`.
    """
    if path.stat().st_size > limits.OBSERVATION_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {limits.OBSERVATION_BYTES / 1e6:g} MB"
        )
    with open_lazily(path) as unread:
        if unread.nbytes > 4 * limits.OBSERVATION_BYTES:
            raise InputError(f"{path} unpacks to over {4 * limits.OBSERVATION_BYTES / 1e6:g} MB")
    _check_classic_file_is_whole(path)
    dataset = open_result(path)
    names = {name: str(name).strip().lower() for name in {*dataset.variables, *dataset.dims}}
    if len(set(names.values())) < len(names):
        raise InputError(f"{path}: two variables differ only in letter case or spaces")
    dataset = dataset.rename({old: new for old, new in names.items() if old != new})
    time = next((name for name in ("observation_time", "time") if name in dataset.variables), None)
    columns = [mode for mode in MODES if mode in dataset]
    if time is None or dataset[time].ndim != 1 or not (columns or "observed_energy" in dataset):
        raise InputError(f"{path} needs the variable time, and observed_energy or some of k, p, q")
    if "observed_energy" not in dataset:
        dataset["observed_energy"] = dataset[columns].to_dataarray("mode")
    if dataset.sizes.get("repetition") == 1:
        dataset = dataset.isel(repetition=0)
    dims = (dataset[time].dims[0], "mode")
    if set(dataset["observed_energy"].dims) != set(dims):
        raise InputError(
            f"{path}: observed_energy must have the dimensions {dims}, not "
            f"{dataset['observed_energy'].dims}; select one series and save that"
        )
    labels = dataset["mode"].values.astype(str).tolist() if "mode" in dataset.variables else MODES
    wanted = [name for name in ("observed_energy", "true_energy") if name in dataset]
    try:
        variables = {
            name: (("observation_time", "mode"), dataset[name].transpose(*dims).astype(float).data)
            for name in wanted
        }
        if "observation_std" in dataset:
            variables["observation_std"] = (("mode",), dataset["observation_std"].data)  # type: ignore[assignment]
        modes = [MODES[index] for index in mode_indices(labels)]
        times = np.asarray(dataset[time].values, dtype=float)
        return xr.Dataset(variables, {"observation_time": times, "mode": modes})
    except (ValueError, TypeError) as error:
        raise InputError(f"{path}: {error}") from None


def _check_classic_file_is_whole(path: Path) -> None:
    """The netCDF library reads the lost end of a classic file as zeros. SciPy's reader refuses."""
    if _start(path) in (b"CDF\x01", b"CDF\x02"):
        from scipy.io import netcdf_file

        try:
            with path.open("rb") as file:
                netcdf_file(file, mmap=False).close()
        except (ValueError, TypeError, IndexError):
            raise InputError(f"{path} is truncated or damaged") from None
