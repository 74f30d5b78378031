"""Errors of the schemes against the time step."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from triadbench.plots import style


def convergence(study: xr.Dataset) -> Figure:
    figure, axes = style.grid(1, 2, 3, sharex=True, sharey=True)
    dts = study["dt"].values
    for panel, kind in zip(axes.flat, ("strong", "weak"), strict=True):
        errors, margins = study[f"{kind}_error"], study[f"{kind}_error_margin"]
        for index, scheme in enumerate(study["scheme"].values):
            panel.errorbar(
                dts,
                errors[index],
                margins[index],
                color=style.OTHER_COLOURS[index],
                marker=style.MARKERS[index],
                elinewidth=0.7,
                markerfacecolor="none",
                label=style.SCHEME_NAMES[scheme],
            )
        guide = 1.6 * np.nanmax(errors.values / dts) * dts
        panel.plot(dts, guide, ":", color="black", linewidth=0.8, label="order 1")
        panel.set(xscale="log", yscale="log")
        panel.set_xticks(dts, [f"{dt:g}" for dt in dts])
        panel.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        panel.margins(x=0.05)
    titles = ["strong: mean distance of the state", "weak: error of the mean modal energies"]
    style.title_panels(axes.flat, titles)
    style.label_edges(axes, "time step", "error")
    style.add_legend(figure, axes[0, 0].get_legend_handles_labels()[0])
    return figure
