"""Skill against cost."""

import itertools

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from triadbench.plots import style
from triadbench.plots.style import GREY
from triadbench.storage.variables import BASELINES
from triadbench.studies.leaderboard.board import leaderboard_table

_BASELINE_DASHES = dict(zip(BASELINES, (":", "--", "-"), strict=True))


def skill_against_cost(board: xr.Dataset) -> Figure:
    table = leaderboard_table(board)
    contestants = table[~table["method"].isin(BASELINES)]
    colours = dict(zip(sorted(set(contestants["method"])), itertools.cycle(style.OTHER_COLOURS)))
    markers = dict(zip(sorted(set(contestants["model"])), itertools.cycle(style.MARKERS)))
    scenarios = list(dict.fromkeys(table["scenario"]))
    figure, axes = style.grid(1, len(scenarios), 4.4, sharex=True, sharey=True)
    # Entries of one size cost the same, so they are fanned out sideways to stay visible.
    pairs = list(itertools.product(colours, markers))
    shifts = dict(zip(pairs, np.geomspace(0.75, 1.33, len(pairs)), strict=True))
    for panel, scenario in zip(axes.flat, scenarios, strict=True):
        for row in table[table["scenario"] == scenario].to_dict("records"):
            value, method = row["fair_crps"], row["method"]
            if method in BASELINES:
                panel.axhline(value, color=GREY, linestyle=_BASELINE_DASHES[method], linewidth=0.8)
                continue
            cost = row["member_steps"] * shifts[method, row["model"]]
            low = max(row["fair_crps_low"], value / 10)
            panel.vlines(cost, low, row["fair_crps_high"], color=colours[method], linewidth=0.5)
            face = "white" if row["divergences"] else colours[method]
            panel.plot(cost, value, markers[row["model"]], color=colours[method], mfc=face, ms=3.5)
        panel.set(xscale="log", yscale="log")
        panel.margins(x=0.06)
    ceiling = 4 * table["fair_crps"][table["method"] == "climatology"].max()
    axes[0, 0].set_ylim(0.7 * table["fair_crps"].min(), ceiling)
    for panel, scenario in zip(axes.flat, scenarios, strict=True):
        above = ((table["scenario"] == scenario) & (table["fair_crps"] > ceiling)).sum()
        if above:
            note = f"{above} above the scale"
            panel.text(0.98, 0.99, note, transform=panel.transAxes, ha="right", va="top", size=7)
    axes[0, 0].yaxis.set(
        major_locator=LogLocator(subs=(1, 2, 5)),
        major_formatter=FormatStrFormatter("%g"),
        minor_formatter=NullFormatter(),
    )
    style.title_panels(axes.flat, scenarios)
    style.label_edges(axes, "cost in member-steps", "fair CRPS")
    keys = [style.key(method, colour, linewidth=3) for method, colour in colours.items()]
    keys += [style.key(model, GREY, marker=m, linestyle="none") for model, m in markers.items()]
    keys += [style.key("some diverged", GREY, marker="o", mfc="white", linestyle="none")]
    keys += [style.key(name, GREY, linestyle=dashes) for name, dashes in _BASELINE_DASHES.items()]
    style.add_legend(figure, keys, columns=5)
    return figure
