"""Figures 2 to 5: realisations, moments and means."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from triadbench.plots import style
from triadbench.plots.ensembles import (
    MOMENTS,
    explodes,
    plot_means,
    plot_realisations,
    total_keys,
    use_log_scale,
)
from triadbench.plots.style import GREY


def realisations(*ensembles: xr.Dataset) -> Figure:
    figure, axes = style.grid(2, len(ensembles) // 2, 4.6, sharex=True, sharey=True)
    for panel, ensemble in zip(axes.flat, ensembles, strict=True):
        plot_realisations(panel, ensemble)
    style.title_panels(axes.flat, (style.model_label(e, "\n") for e in ensembles))
    style.label_edges(axes, "time", "energy, helicity")
    thin = style.key("one member", GREY, linewidth=0.4)
    style.add_legend(figure, [*style.mode_keys(), *total_keys(), thin])
    return figure


def moments(*ensembles: xr.Dataset) -> Figure:
    figure, axes = style.grid(len(ensembles), 4, 2 * len(ensembles), sharex=True, sharey="col")
    for row, ensemble in zip(axes, ensembles, strict=True):
        for panel, (name, label) in zip(row, MOMENTS.items(), strict=True):
            style.plot_modes(panel, ensemble["time"], ensemble[name], linewidth=0.7)
            panel.set_ylabel(label)
    titles = (f"{e.attrs['model']}, {name}" for e in ensembles for name in MOMENTS)
    style.title_panels(axes.flat, titles)
    for panel in axes[-1]:
        panel.set_xlabel("time")
    style.add_legend(figure, style.mode_keys())
    return figure


def modal_means(*ensembles: xr.Dataset) -> Figure:
    figure, axes = style.grid(1, len(ensembles), 2.7, sharey=True)
    for panel, ensemble in zip(axes.flat, ensembles, strict=True):
        style.plot_modes(panel, ensemble["time"], ensemble["mean"])
    style.title_panels(axes.flat, map(style.model_label, ensembles))
    style.label_edges(axes, "time", "mean modal energy")
    style.add_legend(figure, style.mode_keys())
    return figure


def large_noise(*ensembles: xr.Dataset) -> Figure:
    """Three to a row. A column that explodes is logarithmic; the other columns share a scale."""
    rows = len(ensembles) // 3
    figure, axes = style.grid(rows, 3, 0.5 + 2.3 * rows, sharex=True)
    for panel, ensemble in zip(axes.flat, ensembles, strict=True):
        plot_means(panel, ensemble, linewidth=0.9)
        if lost := ensemble.attrs["diverged_members"]:
            panel.text(0.03, 0.97, f"{lost} diverged", transform=panel.transAxes, va="top")
    exploding = np.array([explodes(e) for e in ensembles]).reshape(rows, 3).any(axis=0)
    for group in (axes[:, exploding], axes[:, ~exploding]):
        for panel in group.flat[1:]:
            panel.sharey(group.flat[0])
    for panel in axes[:, exploding].flat[:1]:
        use_log_scale(panel, max(float(abs(e["mean"]).max()) for e in ensembles))
        panel.set_ylim(bottom=2 * min(-1, *(float(e["mean"].min()) for e in ensembles)))
    schemes = [style.SCHEME_NAMES[e.attrs["scheme"]] for e in ensembles]
    titles = (f"{style.model_label(e)}, {name}" for e, name in zip(ensembles, schemes, strict=True))
    style.title_panels(axes.flat, titles)
    style.label_edges(axes, "time", "mean energy, helicity")
    style.add_legend(figure, [*style.mode_keys(), *total_keys()])
    return figure
