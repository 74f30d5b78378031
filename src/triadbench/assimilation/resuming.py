"""Continuing an earlier run, so that the two together equal one unbroken run."""

import copy
import json
from typing import Any

import numpy as np
import xarray as xr

from triadbench.assimilation.smoothing import Smoother
from triadbench.assimilation.start import Checkpoint
from triadbench.errors import InputError
from triadbench.filters.protocol import Filter, from_real, to_real
from triadbench.filters.records import restore
from triadbench.models.dynamics import Dynamics
from triadbench.observations.dataset import flattened
from triadbench.observations.observed import Observed
from triadbench.storage.datasets import described

# These may be written otherwise for the same thing, as when a script is imported by another.
_NAMES_OF_CODE = ("model", "method_class", "drift_function", "noise_function")
_OPTIONAL = ("viscosity", "forcing_real", "resolved", "memory")


def checked_result(result: Any, labels: dict[str, Any]) -> xr.Dataset:
    if not isinstance(result, xr.Dataset) or "checkpoint" not in result.attrs:
        raise InputError(
            "resume must be a result of assimilate, or one opened with open_result. "
            "A result of version 1.0 holds no checkpoint, so run it again"
        )
    record = json.loads(result.attrs["checkpoint"])
    if result["diverged"]:
        raise InputError("resume is a run that diverged, so it cannot go on")
    if result.sizes.get("observation_time") != record["cycles"]:
        raise InputError("resume must be the whole result, with none of its times left out")
    if record["filter"] is None:
        raise InputError(
            f"resume: {result.attrs['method']} keeps state that a result cannot hold; "
            "keep it as numbers, arrays, lists or dicts in the filter's attributes"
        )
    result = result.sortby(
        [name for name in result.indexes if name == "member" or "time" in str(name)]
    )
    try:
        return result.sel({name: own for name, own in labels.items() if name in result.dims})
    except KeyError:
        raise InputError(
            "resume is a run of another model, or has lost some of its labels"
        ) from None


def check_same_run(result: xr.Dataset, parameters: dict[str, Any], model: Dynamics) -> None:
    stored = described(xr.Dataset(), "", **parameters).attrs
    for name in {*parameters, *_OPTIONAL}:
        if name in _NAMES_OF_CODE and (name != "model" or model.dimension == "variable"):
            continue
        now, before = stored.get(name), result.attrs.get(name)
        if not np.array_equal(np.array(now).ravel(), np.array(before).ravel()):
            raise InputError(
                f"resume was run with {name} = {before!s:.200}, and this call has {now!s:.200}"
            )


def where_it_stopped(
    result: xr.Dataset, model: Dynamics, method: Filter, observed: Observed
) -> tuple[Checkpoint, Filter, Observed]:
    """The checkpoint, the filter as it was then, and the observations that are new."""
    checkpoint, layout = Checkpoint.of(result, model.dtype), observed.layout
    if len(checkpoint.states) != method.members:
        raise InputError(f"resume has {len(checkpoint.states)} members, not {method.members}")
    has_truth, correlated = layout.true_name in result, "observation_correlation" in result
    alike = has_truth == (observed.truth is not None) and layout.observed_name in result
    if not alike or correlated != (observed.correlation is not None):
        raise InputError(
            "the observations must be like those of resume: of the same quantity, and with a truth "
            "and correlations just if those had them"
        )
    old = observed.during(observed.times <= checkpoint.time)
    seen = result[layout.observed_name].reindex(observation_time=old.times)
    if len(old.times) and not np.array_equal(flattened(seen, layout.coords, 1), old.values, True):
        raise InputError(
            f"resume has reached time {checkpoint.time:g}, and the observations up to then differ "
            "from those that it used"
        )
    restore(method := copy.deepcopy(method), json.loads(result.attrs["checkpoint"])["filter"])
    return checkpoint, method, observed.during(observed.times > checkpoint.time)


def joined(earlier: xr.Dataset, later: xr.Dataset) -> xr.Dataset:
    """The later run's dataset, with the earlier times before its own."""
    variables: dict[Any, Any] = {}
    for name, new in later.variables.items():
        along = [dim for dim in ("observation_time", "time") if dim in new.dims]
        if along:
            new = xr.Variable.concat([earlier[name].variable.transpose(*new.dims), new], along[0])
        variables[name] = (new.dims, new.values)
    variables["member_steps"] = ((), (earlier["member_steps"] + later["member_steps"]).values)
    first = {name: earlier[name].variable for name in earlier if "initial_state" in str(name)}
    return xr.Dataset(variables | first)


def smoothing_window(result: xr.Dataset, model: Dynamics) -> list[np.ndarray]:
    if "checkpoint_window" not in result:
        return []
    numbers = result["checkpoint_window"].transpose("checkpoint_time", "member", ...).values
    return list(from_real(numbers, model.dtype))


def with_smoothed(
    earlier: xr.Dataset | None, latest: dict[str, Any], smoother: Smoother, revised: int
) -> dict[str, Any]:
    """The smoothed variables of the whole run. The last `revised` of the earlier times are new."""
    variables = {}
    for name, (dims, values) in latest.items():
        if earlier is not None:
            final = earlier[name].transpose(*dims).values
            values = np.concatenate([final[:, : final.shape[1] - revised], values], axis=1)
        variables[name] = (dims, values)
    if smoother.window:
        dims = ("checkpoint_time", "member", "checkpoint_number")
        variables["checkpoint_window"] = (dims, to_real(np.array(smoother.window)))
    return variables
