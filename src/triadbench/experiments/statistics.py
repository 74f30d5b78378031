"""An ensemble's moments, merged from its parts."""

from collections.abc import Iterable

import xarray as xr

from triadbench.diagnostics.moments import MomentTree
from triadbench.simulation.health import merged_health
from triadbench.storage.datasets import described, parameters_of, settings_of


def ensemble_statistics(parts: Iterable[xr.Dataset]) -> xr.Dataset:
    """Moments of all the members, beside the paths of the kept ones. The parts come in order."""
    tree, kept, parameters = MomentTree(), [], []
    names = ["block_start", "block_count", "partial_moments"]
    for part in parts:
        for start, count, moments in zip(*(part[name].values for name in names), strict=True):
            tree.add(int(start), int(count), moments)
        parameters.append(parameters_of(part))
        if part.sizes["member"]:
            kept.append(part.drop_vars(names))
    dataset = xr.concat(kept, "member", data_vars="all", coords="minimal", join="exact")
    for name, values in tree.statistics().items():
        dataset[name] = (("time", "quantity"), values)
    title = f"Statistics of the ensemble {settings_of(dataset)['name']}"
    return described(dataset, title, **parameters[0] | merged_health(parameters))
