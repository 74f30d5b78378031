"""One call that draws any of our datasets."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import matplotlib
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from triadbench.errors import InputError
from triadbench.plots import (
    calibration_map,
    closures,
    convergence,
    ensembles,
    estimates,
    filtering,
    leaderboard,
    style,
)


class _Kind(NamedTuple):
    panel: Callable[..., list[Any]]  # draws on given axes, and returns the legend's keys
    figure: Callable[..., Figure] | None = None  # a fuller picture, if there is one
    has_modes: bool = True


# By a variable that tells the kind of dataset. The first that matches counts.
_KINDS = {
    "noise_samples": _Kind(estimates.posterior_panel, estimates.posterior),
    "trial_noise": _Kind(estimates.trials_panel),
    "true_noise": _Kind(estimates.recovery_panel),
    "true_spectrum": _Kind(closures.main_panel, closures.ranking, False),
    "lead_crps": _Kind(closures.lead_panel, has_modes=False),
    "summary": _Kind(leaderboard.main_panel, leaderboard.skill_against_cost, False),
    "members": _Kind(estimates.entries_panel, has_modes=False),
    "strong_error": _Kind(convergence.main_panel, convergence.convergence, False),
    "forecast": _Kind(filtering.main_panel, filtering.filter_run),
    "rank_bin": _Kind(calibration_map.main_panel, calibration_map.calibration_map, False),
    "observation_std": _Kind(filtering.main_panel),
    "modal_energy": _Kind(ensembles.main_panel, ensembles.overview),
    "state": _Kind(ensembles.main_panel, ensembles.overview),
}


def plot(
    dataset: xr.Dataset,
    *,
    modes: Sequence[str] | None = None,
    ax: Axes | None = None,
    title: str | None = None,
) -> Figure:
    """Draw any dataset that triadbench returns or stores, in the way that suits it.

    `modes` lists up to seven modes or variables to show. Of many, the default is three, beside a
    view of them all. With `ax`, only the main panel is drawn, on those axes. Returns the figure,
    which `savefig` saves and a notebook shows. Matplotlib's global style is left as it is.
    """
    names = dataset.variables if isinstance(dataset, xr.Dataset) else ()
    kind = next((kind for name, kind in _KINDS.items() if name in names), None)
    if kind is None:
        raise InputError(
            "dataset must be one that triadbench returned or stored, such as a run of simulate"
        )
    if modes is not None and not kind.has_modes:
        raise InputError("modes cannot be chosen in the picture of this dataset")
    if not isinstance(ax, Axes | None):
        raise InputError(f"ax must be one Matplotlib Axes, not {ax!r:.60}")
    options = {"modes": modes} if kind.has_modes else {}
    if ax is not None:
        ax.legend(handles=kind.panel(ax, dataset, **options), fontsize="small")
        ax.set_title(title or ax.get_title())
        return ax.figure.figure
    with matplotlib.rc_context(style.STYLE):
        if kind.figure:
            figure = kind.figure(dataset, **options)
        else:
            figure, axes = style.grid(1, 1, 3)
            keys = kind.panel(axes[0, 0], dataset, **options)
            style.add_legend(figure, keys, min(len(keys), 5))
        if title is not None:
            figure.suptitle(title, size=9)
    return figure
