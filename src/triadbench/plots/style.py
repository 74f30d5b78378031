"""One style for every figure."""

import string
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from triadbench.storage.datasets import settings_of

# Okabe and Ito's shades, which colour-blind readers can tell apart.
MODE_COLOURS = {"k": "#D55E00", "p": "#0072B2", "q": "#009E73"}
OTHER_COLOURS = ("#CC79A7", "#E69F00", "#56B4E9", "#000000", "#0072B2", "#009E73", "#D55E00")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
GREY = "#707070"
WIDTH = 7.2  # inches: a journal's two columns
SCHEME_NAMES = {"ssprk3": "SSPRK3", "midpoint": "midpoint"}

STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.xmargin": 0,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "figure.dpi": 200,
}


def grid(rows: int, columns: int, height: float, **sharing: Any) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def title_panels(axes: Iterable[Axes], titles: Iterable[str]) -> None:
    for index, (panel, title) in enumerate(zip(axes, titles, strict=True)):
        letter = string.ascii_lowercase[index % 26] * (1 + index // 26)
        panel.set_title(f"({letter}) {title}")


def label_edges(axes: np.ndarray, x: str, *rows: str) -> None:
    """Label the bottom row's x axes, and the first column's y axes, alike or row by row."""
    for panel in axes[-1]:
        panel.set_xlabel(x)
    for index, panel in enumerate(axes[:, 0]):
        panel.set_ylabel(rows[index % len(rows)])


def key(label: str, colour: str, **line: Any) -> Line2D:
    return Line2D([], [], label=label, color=colour, **line)


def mode_keys(**line: Any) -> list[Line2D]:
    return [key(f"mode ${mode}$", colour, **line) for mode, colour in MODE_COLOURS.items()]


def add_legend(figure: Figure, keys: Sequence[Any], columns: int | None = None) -> None:
    """Below the panels, where it hides no data."""
    figure.legend(
        handles=keys, loc="outside lower center", ncols=columns or len(keys), columnspacing=1.4
    )


def plot_modes(panel: Axes, x: Any, values: xr.DataArray, **line: Any) -> None:
    dimension = "mode" if "mode" in values.dims else "quantity"
    for mode, colour in MODE_COLOURS.items():
        panel.plot(x, values.sel({dimension: mode}).values, color=colour, **line)


def plot_members(panel: Axes, time: np.ndarray, paths: np.ndarray, colour: str) -> None:
    """Thin lines, stored as one picture so that a PDF opens quickly."""
    points = np.stack(np.broadcast_arrays(time, paths), axis=-1)
    alpha = float(np.clip(1.6 / np.sqrt(len(paths)), 0.04, 0.5))
    lines = LineCollection(list(points), colors=colour, linewidths=0.4, alpha=alpha, zorder=1)
    lines.set_rasterized(True)
    panel.add_collection(lines)
    panel.autoscale_view()


def noise_label(noise: Iterable[Any]) -> str:
    values = (f"{value:g}" if isinstance(value, float) else str(value) for value in noise)
    return f"$b$ = ({', '.join(values)})"


def model_label(dataset: xr.Dataset, separator: str = ", ") -> str:
    settings = settings_of(dataset)
    noise = settings["noise"]
    if noise is None or isinstance(noise[0], list):
        return str(settings["model"])
    return f"{settings['model']}{separator}{noise_label(noise)}"
