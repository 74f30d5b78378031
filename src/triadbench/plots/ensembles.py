"""Free runs: realisations, moments and means."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from triadbench.plots import style
from triadbench.plots.style import GREY, MODE_COLOURS
from triadbench.storage.datasets import settings_of

MOMENTS = {
    "mean": "mean",
    "std": "standard deviation",
    "skewness": "skewness",
    "kurtosis": "excess kurtosis",
}
_TOTALS = {"energy": ("black", "--"), "helicity": (GREY, "-.")}


def total_keys() -> list[Line2D]:
    return [
        style.key(f"{name} ${name[0].upper()}$", colour, linestyle=dashes)
        for name, (colour, dashes) in _TOTALS.items()
    ]


def plot_means(panel: Axes, ensemble: xr.Dataset, **line: Any) -> None:
    time = ensemble["time"].values
    style.plot_modes(panel, time, ensemble["mean"], **line)
    for name, (colour, dashes) in _TOTALS.items():
        panel.plot(time, ensemble["mean"].sel(quantity=name), dashes, color=colour, **line)


def _plot_realisations(panel: Axes, ensemble: xr.Dataset) -> None:
    time = ensemble["time"].values
    for mode, colour in MODE_COLOURS.items():
        style.plot_members(panel, time, ensemble["modal_energy"].sel(mode=mode).values, colour)
    for name, (colour, _) in _TOTALS.items():
        style.plot_members(panel, time, ensemble[name].values, colour)
    plot_means(panel, ensemble, linewidth=1.4)


def realisations(*ensembles: xr.Dataset) -> Figure:
    figure, axes = style.grid(2, len(ensembles) // 2, 4.6, sharex=True, sharey=True)
    for panel, ensemble in zip(axes.flat, ensembles, strict=True):
        _plot_realisations(panel, ensemble)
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
    explodes = np.array([_explodes(e) for e in ensembles]).reshape(rows, 3).any(axis=0)
    for group in (axes[:, explodes], axes[:, ~explodes]):
        for panel in group.flat[1:]:
            panel.sharey(group.flat[0])
    for panel in axes[:, explodes].flat[:1]:
        _use_log_scale(panel, max(float(abs(e["mean"]).max()) for e in ensembles))
        panel.set_ylim(bottom=2 * min(-1, *(float(e["mean"].min()) for e in ensembles)))
    schemes = [style.SCHEME_NAMES[settings_of(e)["scheme"]] for e in ensembles]
    titles = (f"{style.model_label(e)}, {name}" for e, name in zip(ensembles, schemes, strict=True))
    style.title_panels(axes.flat, titles)
    style.label_edges(axes, "time", "mean energy, helicity")
    style.add_legend(figure, [*style.mode_keys(), *total_keys()])
    return figure


def _explodes(ensemble: xr.Dataset) -> bool:
    energy = ensemble["mean"].sel(quantity="energy")
    return bool(energy.max() > 30 * energy[0])


def _use_log_scale(panel: Axes, largest: float) -> None:
    panel.set_yscale("symlog", linthresh=1, linscale=1.5)
    decades = math.ceil(math.log10(min(largest, 1e300)))
    powers = 10.0 ** np.arange(0, decades + 1, math.ceil(decades / 4))
    panel.set_yticks([*-powers[::-1], 0, *powers])
    panel.minorticks_off()
    panel.set_ylim(top=3 * largest)


def overview(ensemble: xr.Dataset) -> Figure:
    """The standard plot of any ensemble."""
    figure, axes = style.grid(2, 2, 4.6, sharex=True)
    _plot_realisations(axes[0, 0], ensemble.isel(member=slice(20)))
    axes[0, 0].set_ylabel("energy, helicity")
    if _explodes(ensemble):
        _use_log_scale(axes[0, 0], float(abs(ensemble["mean"]).max()))
    for panel, name in zip(axes.flat[1:], list(MOMENTS)[1:], strict=True):
        style.plot_modes(panel, ensemble["time"], ensemble[name], linewidth=0.8)
        panel.set_ylabel(MOMENTS[name])
    style.title_panels(axes.flat, ["members and means", *list(MOMENTS.values())[1:]])
    for panel in axes[-1]:
        panel.set_xlabel("time")
    figure.suptitle(f"{settings_of(ensemble)['name']}: {style.model_label(ensemble)}", size=9)
    style.add_legend(figure, [*style.mode_keys(), *total_keys()])
    return figure
