"""Errors of the schemes against the time step."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from triadbench.diagnostics.intervals import Interval, on_log_scale
from triadbench.plots import style


def main_panel(panel: Axes, study: xr.Dataset, kind: str = "strong") -> list:
    dts, errors, margins = study["dt"].values, study[f"{kind}_error"], study[f"{kind}_error_margin"]
    for index, scheme in enumerate(study["scheme"].values):
        ends = [
            on_log_scale(Interval(x, x - m, x + m))
            for x, m in zip(errors.values[index], margins.values[index], strict=True)
        ]
        value, low, high = np.array(ends).T
        look: dict[str, Any] = {"color": style.OTHER_COLOURS[index], "marker": style.MARKERS[index]}
        name = style.SCHEME_NAMES[scheme]
        panel.errorbar(
            dts, value, [value - low, high - value], elinewidth=0.7, mfc="none", label=name, **look
        )
    guide = 1.6 * np.nanmax(errors.values / dts) * dts
    panel.plot(dts, guide, ":", color="black", linewidth=0.8, label="order 1")
    panel.set(xscale="log", yscale="log", xlabel="time step", ylabel="error")
    panel.set_xticks(dts, [f"{dt:g}" for dt in dts])
    panel.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    panel.margins(x=0.05)
    return panel.get_legend_handles_labels()[0]


def convergence(study: xr.Dataset) -> Figure:
    figure, axes = style.grid(1, 2, 3, sharex=True, sharey=True)
    for panel, kind in zip(axes.flat, ("strong", "weak"), strict=True):
        keys = main_panel(panel, study, kind)
    axes[0, 1].set_ylabel("")
    style.title_panels(
        axes.flat, ["strong: mean distance of the state", "weak: error of the means"]
    )
    style.add_legend(figure, keys)
    return figure
