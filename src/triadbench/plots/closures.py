"""The closure experiment. Each dataset is one truth's."""

import math

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from triadbench.diagnostics.intervals import mean_interval, positive_interval
from triadbench.plots import style
from triadbench.plots.spectra import plot_spectrum, squared_wavenumbers
from triadbench.plots.style import GREY
from triadbench.tables.closures import BASE, REFERENCES, ratios

_FAMILIES = {
    "transport noise": ("#0072B2", "o"),
    "other closure": ("#D55E00", "s"),
    "reference": (GREY, "D"),
}
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#999933")


def _family(kind: str) -> str:
    if kind in REFERENCES:
        return "reference"
    return "other closure" if kind in ("DET", "ADDITIVE") or ":" in kind else "transport noise"


def _label(study: xr.Dataset, closure: str) -> str:
    return style.plain(study["label"].sel(closure=closure).item())


def main_panel(panel: Axes, study: xr.Dataset, order: list[str] | None = None) -> list:
    """Each closure's score over the baseline's. Returns the legend's keys."""
    against, order = ratios(study), order or study["closure"].values.tolist()
    for row, name in enumerate(order):
        (value, low, high), own = against[name], study.sel(closure=name, variant=BASE)
        colour, marker = _FAMILIES[_family(own["kind"].item())]
        panel.hlines(row, low, min(high, 100 * value), color=colour, linewidth=1)
        panel.plot(
            value, row, marker, color=colour, mfc="white" if own["at_edge"].item() else colour
        )
    panel.axvline(1, color="black", linewidth=0.6, zorder=0)
    panel.set_yticks(range(len(order)), [_label(study, name) for name in order])
    panel.set(xscale="log", ylim=(len(order) - 0.5, -0.5))
    panel.set_xlabel(f"fair CRPS, over that of {_label(study, study.attrs['baseline'])}")
    style.plain_log_ticks(panel.xaxis, (1, 1.5, 2, 3, 5, 7))
    panel.margins(x=0.05)
    panel.grid(axis="y", linewidth=0.3, color="#dddddd")
    keys = [style.key(name, colour, marker=marker) for name, (colour, marker) in _FAMILIES.items()]
    return [*keys, style.key("tuned to an edge of its grid", GREY, marker="o", mfc="white", ls="")]


def ranking(*studies: xr.Dataset) -> Figure:
    order = studies[0]["closure"].values.tolist()
    figure, axes = style.grid(1, len(studies), 1.1 + 0.17 * len(order), sharex=True, sharey=True)
    for panel, study in zip(axes.flat, studies, strict=True):
        keys = main_panel(panel, study, order)
    style.title_panels(axes.flat, [f"{study.attrs['truth']} truth" for study in studies])
    style.add_legend(figure, keys)
    return figure


def truths(*studies: xr.Dataset) -> Figure:
    figure, axes = style.grid(len(studies), 3, 0.3 + 2.1 * len(studies))
    for (spectrum, energy, memory), study in zip(axes, studies, strict=True):
        squares = squared_wavenumbers(study["fine_mode"].values)
        first, second = study["fine_spectrum"].values
        plot_spectrum(
            spectrum,
            squares,
            first,
            color=GREY,
            mfc="white",
            markersize=6,
            ls="",
            label="first half",
        )
        plot_spectrum(spectrum, squares, second, color="black", label="second half")
        edge = np.sqrt(squares[study.sizes["mode"] - 1 : study.sizes["mode"] + 1]).mean()
        spectrum.axvline(edge, color=GREY, linestyle=":", label="resolved up to here")
        style.plot_members(energy, study["time"].values, study["fine_energy"].values, GREY)
        energy.plot(study["time"], study["fine_energy"].mean("fine_run"), color="black")
        energy.set(xlabel="time", ylabel="total energy", ylim=(0, None))
        shown = study["correlation"].sel(lag=slice(4 * float(study["time_scale"].max())))
        for scale, colour in zip(shown["scale"].values, _COLOURS, strict=False):
            memory.plot(shown["lag"], shown.sel(scale=scale), color=colour, label=f"{scale} modes")
        memory.axhline(1 / np.e, color=GREY, linestyle="--", linewidth=0.7, label="1/e")
        memory.set(xlabel="time lag", ylabel="autocorrelation")
    parts = ("spectrum", "runs and their mean", "time scales")
    style.title_panels(
        axes.flat, [f"{s.attrs['truth']}: {part}" for s in studies for part in parts]
    )
    style.add_legend(
        figure, [key for n in (0, 2) for key in axes[0, n].get_legend_handles_labels()[0]]
    )
    return figure


def _main_closures(studies: tuple[xr.Dataset, ...]) -> dict[str, str]:
    """Those that ran in every variant, with their colours."""
    ran = studies[0]["diverged"].notnull().all(["variant", "repetition"])
    names = ran["closure"].values[ran.values & ~studies[0]["kind"].isin(REFERENCES).values].tolist()
    baseline = studies[0].attrs["baseline"]
    others = [name for name in names if name != baseline]
    colours = style.distinct_colours(len(others) + 1, first=("#000000", *_COLOURS))
    return dict(zip([baseline, *others], colours, strict=True))


def _band(
    panel: Axes, x: np.ndarray, samples: np.ndarray, colour: str, positive: bool = True
) -> None:
    interval = positive_interval if positive else mean_interval
    value, low, high = np.array([interval(column) for column in samples.T]).T
    panel.fill_between(
        x, low, np.where(np.isinf(high), np.nan, high), color=colour, alpha=0.15, lw=0
    )
    panel.plot(x, value, color=colour, linewidth=0.9)


def lead_panel(panel: Axes, trial: xr.Dataset) -> list:
    """Of a single closure."""
    _band(panel, trial["lead"].values, trial["lead_crps"].values, "black")
    panel.set(xlabel="lead time", ylabel="fair CRPS / σ", ylim=(0, None))
    return [style.key(f"{style.plain(trial.attrs['label'])}, with its 95% band", "black")]


def forecasts(*studies: xr.Dataset) -> Figure:
    """Skill against lead time, and the climate of a free run."""
    figure, axes = style.grid(4, len(studies), 8.2)
    colours = _main_closures(studies)
    for (lead, spectrum, energy, helicity), study in zip(axes.T, studies, strict=True):
        time, squares = study["time"].values, squared_wavenumbers(study["mode"].values)
        true_energy = study["true_free_energy"].values
        for name, colour in colours.items():
            own = study.sel(closure=name)
            _band(lead, study["lead"].values, own["lead_crps"].values, colour)
            _band(
                energy,
                time,
                own["free_energy"].values / true_energy.mean(axis=1, keepdims=True),
                colour,
            )
            drift = (own["free_helicity"] - own["true_free_helicity"]).values
            _band(
                helicity,
                time,
                drift / true_energy.mean(axis=1, keepdims=True),
                colour,
                positive=False,
            )
            plot_spectrum(spectrum, squares, own["free_spectrum"].values.mean(axis=0), color=colour)
        for name in study["closure"].values[study["kind"].isin(REFERENCES).values]:
            dashes = "--" if study["kind"].sel(closure=name) == "fine" else ":"
            lead.plot(
                study["lead"],
                study["lead_crps"].sel(closure=name).mean("repetition"),
                dashes,
                color=GREY,
            )
        true_spectrum = study["true_spectrum"].values.mean(axis=0)
        plot_spectrum(spectrum, squares, true_spectrum, color=GREY, linestyle="--", marker="D")
        # A closure that blows up must not squeeze the others flat.
        lead.set(xlabel="lead time", ylabel="fair CRPS / σ", ylim=(0, 1))
        energy.axhline(1, color=GREY, linestyle="--")
        energy.set(xlabel="time", ylabel="energy / the truth's", yscale="log")
        energy.set_ylim(np.clip(_drawn_range(energy), 0.01, 300) * (0.7, 1.4))
        style.plain_log_ticks(energy.yaxis)
        helicity.set(xlabel="time", ylabel="error in helicity / energy", ylim=(-3, 3))
    rows = ("forecasts", "free run, spectrum", "free run, energy", "free run, helicity")
    style.title_panels(axes.flat, [f"{s.attrs['truth']}: {row}" for row in rows for s in studies])
    keys = [style.key(_label(studies[0], name), colour) for name, colour in colours.items()]
    keys += [
        style.key("the fine model", GREY, linestyle="--"),
        style.key("climatology", GREY, linestyle=":"),
    ]
    style.add_legend(figure, keys, columns=4)
    return figure


def _drawn_range(panel: Axes) -> tuple[float, float]:
    values = np.concatenate([np.ravel(line.get_ydata()) for line in panel.lines])
    return np.nanmin(values), np.nanmax(values)


def ranks(*studies: xr.Dataset) -> Figure:
    names, colours = studies[0]["closure"].values.tolist(), _COLOURS
    rows = math.ceil(len(names) / 4)
    figure, axes = style.grid(rows, 4, 0.7 + 1.25 * rows, sharey=True)
    for panel, name in zip(axes.flat, names, strict=False):
        for index, study in enumerate(studies):
            shares = study["rank_share"].sel(closure=name).values
            value, low, high = np.array([positive_interval(column) for column in shares.T]).T
            middles = (np.arange(len(value)) + 0.5 + 0.25 * (index - (len(studies) - 1) / 2)) / len(
                value
            )
            panel.vlines(middles, low, np.minimum(high, 1), color=colours[index], linewidth=0.7)
            panel.plot(
                middles, value, style.MARKERS[index] + "-", color=colours[index], ms=2, lw=0.6
            )
        panel.axhline(1 / len(value), color="black", linestyle="--", linewidth=0.6)
        panel.set(xlim=(0, 1), xticks=[0, 0.5, 1])
    for panel in axes.flat[len(names) :]:
        panel.remove()
    axes[0, 0].set_ylim(bottom=0)
    titles = [_label(studies[0], name).replace(" and ", "\nand ") for name in names]
    style.title_panels(axes.flat[: len(names)], titles)
    figure.supylabel("share of the truth's ranks in each tenth of the ensemble", size=8)
    keys = [
        style.key(f"{s.attrs['truth']} truth", colours[n], marker=style.MARKERS[n])
        for n, s in enumerate(studies)
    ]
    style.add_legend(
        figure, [*keys, style.key("flat, as for an honest ensemble", "black", linestyle="--")]
    )
    return figure


def _marker(index: int) -> str:
    return style.MARKERS[index % len(style.MARKERS)]


def variants(*studies: xr.Dataset) -> Figure:
    figure, axes = style.grid(1, len(studies), 3.2, sharey=True)
    colours = _main_closures(studies)
    for panel, study in zip(axes.flat, studies, strict=True):
        names = study["variant"].values.tolist()
        for place, variant in enumerate(names):
            against = ratios(study, variant)
            for index, (name, colour) in enumerate(list(colours.items())[1:]):
                x, (value, low, high) = (
                    place + 0.6 * (index + 1) / len(colours) - 0.3,
                    against[name],
                )
                panel.vlines(x, low, min(high, 10 * value), color=colour, linewidth=0.8)
                panel.plot(x, value, _marker(index), color=colour, markersize=3.5)
        panel.axhline(1, color="black", linewidth=0.6)
        panel.set_xticks(range(len(names)), names)
        panel.set_xlim(-0.5, len(names) - 0.5)
    axes[0, 0].set_ylabel(
        f"fair CRPS, over that of {_label(studies[0], studies[0].attrs['baseline'])}"
    )
    style.title_panels(axes.flat, [f"{study.attrs['truth']} truth" for study in studies])
    shown = list(colours.items())[1:]
    keys = [
        style.key(_label(studies[0], x), c, marker=_marker(n)) for n, (x, c) in enumerate(shown)
    ]
    style.add_legend(figure, keys, columns=3)
    return figure
