"""Filter runs: ensembles, errors and sample sizes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FormatStrFormatter, MaxNLocator

from triadbench.plots import style
from triadbench.plots.ensembles import plot_means, total_keys
from triadbench.plots.style import GREY, MODE_COLOURS
from triadbench.storage.datasets import score_of, settings_of

MOST_MEMBERS_DRAWN = 1000
_ERRORS = {"bias": "bias", "rmse": "RMSE"}
_STARS: dict[str, Any] = {
    "marker": "*",
    "linestyle": "none",
    "markersize": 5,
    "markeredgewidth": 0,
    "zorder": 4,
}
_TRUTH = "#505050"


def _keys(run: xr.Dataset) -> list[Line2D]:
    truth = [style.key("truth", _TRUTH)] if "true_path" in run else []
    return [*truth, style.key("observation", "black", **_STARS)]


def _plot_ensemble(panel: Axes, run: xr.Dataset, mode: str) -> None:
    run = run.sel(mode=mode)
    paths = run["modal_energy"].values[:MOST_MEMBERS_DRAWN]
    style.plot_members(panel, run["time"].values, paths, MODE_COLOURS[mode])
    if "true_path" in run:
        panel.plot(run["time"], run["true_path"], color=_TRUTH, linewidth=0.7)
    times, values = run["observation_time"], run["observed_energy"]
    panel.plot(times, values, color="black", clip_on=False, **_STARS)


def _error(run: xr.Dataset, name: str) -> tuple[xr.DataArray, xr.DataArray]:
    """Along the path if there is a truth, and otherwise at the observations."""
    if f"path_{name}" in run:
        return run["time"], run[f"path_{name}"]
    return run["observation_time"], score_of(run, name)


def _error_label(run: xr.Dataset, name: str) -> str:
    return _ERRORS[name] + ("" if "true_path" in run else " against observations")


def _nine_panels(runs: xr.Dataset, first_row: str, title: str) -> tuple[Figure, np.ndarray]:
    figure, axes = style.grid(3, 3, 5.8, sharex=True)
    rows = (first_row, *_ERRORS.values())
    style.title_panels(axes.flat, (f"{row}, mode ${m}$" for row in rows for m in MODE_COLOURS))
    style.label_edges(axes, "time", "modal energy", *(_error_label(runs, e) for e in _ERRORS))
    settings = settings_of(runs)
    every = settings["scenario"]["every"]
    figure.suptitle(
        f"{settings['method']} with {settings['members']} members on {style.model_label(runs)}"
        + (f", observed every {every:g}" if every else "")
        + title,
        size=9,
    )
    return figure, axes


def _share_scales(axes: np.ndarray, least: Sequence[Sequence[float]] | None) -> None:
    """Bias and RMSE share a scale, as do modes p and q. `least` aligns several figures."""
    for index, columns in enumerate((slice(0, 1), slice(1, 3))):
        bounds = least[index] if least else (np.inf, -np.inf, 0)
        energies, errors = axes[0, columns], axes[1:, columns].ravel()
        lows, highs = zip(*(panel.get_ylim() for panel in energies), strict=True)
        for panel in energies:
            panel.set_ylim(min(bounds[0], *lows), max(bounds[1], *highs))
        top = max(bounds[2], *(panel.get_ylim()[1] for panel in errors))
        for panel in errors:
            panel.set_ylim(0, top)


def filter_run(runs: xr.Dataset, least: Sequence[Sequence[float]] | None = None) -> Figure:
    """The first repetition: the standard plot of any filter."""
    run = runs.isel(repetition=0)
    figure, axes = _nine_panels(runs, "ensemble", " (diverged)" if run["diverged"] else "")
    for column, (mode, colour) in zip(axes.T, MODE_COLOURS.items(), strict=True):
        _plot_ensemble(column[0], run, mode)
        for panel, name in zip(column[1:], _ERRORS, strict=True):
            marker = "" if "true_path" in run else "."
            panel.plot(*_error(run.sel(mode=mode), name), color=colour, lw=0.9, marker=marker)
    _share_scales(axes, least)
    style.add_legend(figure, [*style.mode_keys(), *_keys(run)])
    return figure


def repeated_runs(runs: xr.Dataset, least: Sequence[Sequence[float]] | None = None) -> Figure:
    count = runs.sizes["repetition"]
    figure, axes = _nine_panels(runs, "ensemble mean", f"; {count} runs")
    for column, (mode, colour) in zip(axes.T, MODE_COLOURS.items(), strict=True):
        one = runs.sel(mode=mode)
        curves = [(one["time"], one["path_mean"]), *(_error(one, name) for name in _ERRORS)]
        for panel, (time, values) in zip(column, curves, strict=True):
            low, high = values.values.min(axis=0), values.values.max(axis=0)
            panel.fill_between(time, low, high, color=colour, alpha=0.25, linewidth=0)
            panel.plot(time, values.values.mean(axis=0), color=colour, linewidth=0.7)
        if "true_path" in one:
            column[0].plot(
                one["time"], one["true_path"][0], color=_TRUTH, lw=1.6, alpha=0.5, zorder=1
            )
    _share_scales(axes, least)
    band = Patch(color=GREY, alpha=0.25, linewidth=0, label="least to largest of the runs")
    style.add_legend(figure, [*style.mode_keys(), band, *_keys(runs)[:-1]])
    return figure


def deterministic(free: xr.Dataset, runs: xr.Dataset) -> Figure:
    figure = Figure(figsize=(style.WIDTH, 4.6), layout="constrained")
    panels = figure.subplot_mosaic("aaabbb;ccddee")
    run = runs.isel(repetition=0)
    plot_means(panels["a"], free)
    _plot_ensemble(panels["b"], run, "p")
    times = [0, *run["observation_time"].values]
    unique = [run.sizes["member"], *run["unique_particles"].values]
    panels["c"].step(times, unique, "o-", where="post", color="black", ms=2.5, clip_on=False)
    panels["c"].yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    panels["e"].sharey(panels["d"])
    for letter, name in zip("de", _ERRORS, strict=True):
        style.plot_modes(panels[letter], *_error(run, name), linewidth=0.9)
    for letter in "cd":
        panels[letter].set_ylim(bottom=0)
    labels = ["energy, helicity", "modal energy", "particles"]
    labels += [_error_label(run, name) for name in _ERRORS]
    for panel, label in zip(panels.values(), labels, strict=True):
        panel.set(xlabel="time", ylabel=label)
    titles = [style.model_label(free), "filter's ensemble, mode $p$", "unique particles"]
    style.title_panels(panels.values(), [*titles, *_ERRORS.values()])
    style.add_legend(figure, [*style.mode_keys(), *total_keys(), *_keys(run)])
    return figure


def sample_sizes(*experiments: xr.Dataset) -> Figure:
    figure, axes = style.grid(1, len(experiments), 2.5, sharey=True)
    for panel, runs in zip(axes.flat, experiments, strict=True):
        panel.axhline(10, color=GREY, linestyle=":", linewidth=0.8)
        panel.plot(runs["observation_time"], runs["ess"][0], "o-", color="black", clip_on=False)
        panel.set(yscale="log", ylim=(0.9, max(1.1 * e.sizes["member"] for e in experiments)))
        panel.set_xlim(left=0)
        panel.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    style.title_panels(axes.flat, map(style.model_label, experiments))
    style.label_edges(axes, "time", "effective sample size")
    return figure
