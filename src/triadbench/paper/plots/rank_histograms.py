"""Rank histograms of a sweep's best candidates."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from triadbench.plots import style
from triadbench.plots.style import MODE_COLOURS
from triadbench.storage.datasets import best_candidates, score_of

MOST_ROWS = 12


def rank_histograms(sweep: xr.Dataset, best: int) -> Figure:
    chosen = best_candidates(sweep, min(best, MOST_ROWS))
    frequency = score_of(chosen, "rank_frequency")
    rows, models, bins = (
        chosen.sizes["candidate"],
        chosen["model"].values,
        chosen["rank_bin"].values,
    )
    repetitions = chosen.sizes["repetition"]
    figure, axes = style.grid(rows, len(models), 0.7 + 1.35 * rows, sharex=True, sharey=True)
    for (row, column), panel in np.ndenumerate(axes):
        for offset, (mode, colour) in enumerate(MODE_COLOURS.items(), start=-1):
            values = frequency.isel(candidate=row, model=column).sel(mode=mode).values
            error = values.std(axis=0, ddof=1) / np.sqrt(repetitions) if repetitions > 1 else None
            whiskers = {"linewidth": 0.5}
            place = bins + 0.28 * offset
            panel.bar(place, values.mean(axis=0), 0.28, color=colour, yerr=error, error_kw=whiskers)
        panel.axhline(1 / len(bins), color="black", linestyle="--", linewidth=0.6)
        panel.set_xlim(-0.6, bins[-1] + 0.6)
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    titles = (
        f"{model}, {style.noise_label(b)}" for b in chosen["noise"].values for model in models
    )
    style.title_panels(axes.flat, titles)
    ranked = "truth" if "rank_frequency" in sweep else "observation"
    style.label_edges(axes, f"rank of the {ranked}", "frequency")
    keys = [Patch(color=colour, label=f"mode ${mode}$") for mode, colour in MODE_COLOURS.items()]
    flat = style.key("flat", "black", linestyle="--", linewidth=0.6)
    error_key = style.key("± standard error", "black", marker="|", linestyle="none", markersize=8)
    style.add_legend(figure, [*keys, flat, error_key])
    return figure
