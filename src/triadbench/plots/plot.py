"""One call that draws any of our datasets."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import matplotlib
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from triadbench.errors import InputError
from triadbench.observations.operators import NOUNS
from triadbench.plots import (
    calibration_map,
    cascades,
    closure_evidence,
    closures,
    convergence,
    ensembles,
    estimates,
    filter_checks,
    filtering,
    leaderboard,
    parameters,
    scorecards,
    style,
)
from triadbench.plots.selections import restored


class _Kind(NamedTuple):
    panel: Callable[..., list[Any]]  # draws on given axes, and returns the legend's keys
    figure: Callable[..., Figure] | None = None  # a fuller picture, if there is one
    has_modes: bool = True


# By a variable that tells the kind of dataset. The first that matches counts.
_KINDS = {
    "compared": _Kind(scorecards.comparison_panel, scorecards.comparison, False),
    "ratio_to_baseline": _Kind(scorecards.forecast_panel, scorecards.scorecard, False),
    "noise_samples": _Kind(estimates.posterior_panel, estimates.posterior),
    "confounded": _Kind(parameters.main_panel, parameters.posterior, False),
    "trial_noise": _Kind(estimates.trials_panel),
    "true_noise": _Kind(estimates.recovery_panel),
    "climatology_crps_of_run": _Kind(closures.main_panel, closures.scorecard, False),
    "true_spectrum": _Kind(closures.main_panel, closures.ranking, False),
    "rank_share": _Kind(closure_evidence.lead_panel, has_modes=False),
    "fine_spectrum": _Kind(closure_evidence.runs_panel, has_modes=False),
    "summary": _Kind(leaderboard.main_panel, leaderboard.skill_against_cost, False),
    "members": _Kind(estimates.entries_panel, has_modes=False),
    "strong_error": _Kind(convergence.main_panel, convergence.convergence, False),
    "forecast": _Kind(filtering.main_panel, filter_checks.checked_filter_run),
    "forecast_weight": _Kind(filtering.main_panel, filter_checks.checked_filter_run),
    "rank_bin": _Kind(calibration_map.main_panel, calibration_map.calibration_map, False),
    **{f"observed_{noun}": _Kind(filtering.main_panel) for noun in NOUNS.values()},
    "spectrum": _Kind(cascades.main_panel, cascades.overview),
    "modal_energy": _Kind(ensembles.main_panel, ensembles.overview),
    "state": _Kind(ensembles.main_panel, ensembles.overview),
}


def plot(
    dataset: xr.Dataset | pd.DataFrame,
    *,
    modes: Sequence[str] | None = None,
    ax: Axes | None = None,
    title: str | None = None,
) -> Figure:
    """Draw any dataset that triadbench returns or stores, or `compare`'s table, as suits it.

    You may first select from it, such as one variable, time or member. `modes` lists up to seven
    modes or variables to show. Of many, the default is three, beside a view of them all. With `ax`,
    only the main panel is drawn, on those axes. Returns the figure, which `savefig` saves and a
    notebook shows. Matplotlib's global style is left as it is.
    """
    data = _as_dataset(dataset)
    kind = next((kind for name, kind in _KINDS.items() if name in data.variables), None)
    if kind is None:
        raise InputError(
            "dataset must be one that triadbench returned or stored, such as a run of simulate"
        )
    if modes is not None and not kind.has_modes:
        raise InputError("modes cannot be chosen in the picture of this dataset")
    if not isinstance(ax, Axes | None):
        raise InputError(f"ax must be one Matplotlib Axes, not {ax!r:.60}")
    options = {"modes": modes} if kind.has_modes else {}
    try:
        if ax is None:
            return _whole_figure(kind, data, options, title)
        ax.legend(handles=kind.panel(ax, data, **options), fontsize="small")
    except InputError:
        raise
    except (LookupError, ValueError, TypeError, StopIteration) as error:
        raise InputError(
            f"dataset lacks something that its picture needs ({error!r:.120}); select with a list, "
            "as in sel(time=[1]), and keep its coordinates"
        ) from error
    ax.set_title(title or ax.get_title())
    return ax.figure.figure


def _as_dataset(given: Any) -> xr.Dataset:
    if isinstance(given, pd.Series) and "behind_best" in given:  # one row of compare's table
        given = given.to_frame().T
    if isinstance(given, pd.DataFrame) and "fair_crps_low" in given:
        columns = given.filter(regex="^fair_crps|^divergences").astype(float)
        coords = {"compared": given.index.astype(str).to_numpy()}
        return xr.Dataset({name: ("compared", x.to_numpy()) for name, x in columns.items()}, coords)
    if isinstance(given, xr.DataArray) and given.name in ("state", "modal_energy"):
        given = given.to_dataset()
    return restored(given) if isinstance(given, xr.Dataset) else xr.Dataset()


def _whole_figure(kind: _Kind, data: xr.Dataset, options: dict[str, Any], title: Any) -> Figure:
    with matplotlib.rc_context(style.STYLE):
        if kind.figure:
            figure = kind.figure(data, **options)
        else:
            figure, axes = style.grid(1, 1, 3)
            keys = kind.panel(axes[0, 0], data, **options)
            style.add_legend(figure, keys, min(len(keys), 5))
        if title is not None:
            figure.suptitle(title, size=9)
    return figure
