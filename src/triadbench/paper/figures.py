"""Which figures a config gives: what each is drawn from, by which function, with what caption."""

from dataclasses import dataclass, field, replace
from typing import Any

from triadbench.config.schema import Config
from triadbench.paper.published import REPEATED, TABLE_SWEEP

Source = tuple[str, str]  # a section of the config, and an experiment's name in it


@dataclass(frozen=True)
class FigurePlan:
    title: str
    plot: str  # module:function, within the library
    sources: tuple[Source, ...]
    caption: str
    options: dict[str, Any] = field(default_factory=dict)


def _ensembles(*names: str) -> tuple[Source, ...]:
    return tuple(("ensembles", name) for name in names)


def _filters(*names: str) -> tuple[Source, ...]:
    return tuple(("filters", name) for name in names)


# The least ranges (lowest and highest energy, largest error) of mode k, and of modes p and q.
# They give the filter figures, which readers compare, the same scales.
_SCALES = {"least": [[0.05, 0.7, 0.12], [-0.12, 1.1, 0.3]]}
_FILTER_CAPTION = (
    "Top: the members, the truth (grey) and the observations (stars). Middle and bottom: the bias "
    "and the RMSE of the ensemble. This is the first repetition."
)
_LARGE_NOISE = _ensembles("hst_large", "est_large", "est_extreme")
_MEANS = "Mean modal energies, total energy and helicity. An axis is logarithmic beyond ±1 where "


def _filter_figure(number: int, name: str) -> FigurePlan:
    plot = "plots.filtering:filter_run"
    return FigurePlan(f"Figure {number}", plot, _filters(name), _FILTER_CAPTION, _SCALES)


NAMED_FIGURES = {
    "figure_01": FigurePlan(
        "Figure 1",
        "paper.plots.filtering:deterministic",
        _ensembles("det") + _filters("det"),
        "(a) Modal energies, total energy and helicity of a free run. (b–e) A particle filter: its "
        "members in mode p, how many remain distinct, and their bias and RMSE.",
    ),
    "figure_02": FigurePlan(
        "Figure 2",
        "paper.plots.ensembles:realisations",
        _ensembles(*(f"{m}_{n}" for m in ("est", "hst") for n in ("k", "p", "q", "all"))),
        "Realisations. Thin lines are members, and thick lines are their means.",
    ),
    "figure_03": FigurePlan(
        "Figure 3",
        "paper.plots.ensembles:moments",
        _ensembles("est_moments", "hst_moments"),
        "Moments of the modal energies. Skewness and excess kurtosis are bias-corrected.",
    ),
    "figure_04": FigurePlan(
        "Figure 4",
        "paper.plots.ensembles:large_noise",
        _LARGE_NOISE,
        _MEANS + "the energy explodes.",
    ),
    "figure_05": FigurePlan(
        "Figure 5",
        "paper.plots.ensembles:modal_means",
        _ensembles("est_many", "hst_many"),
        "Mean modal energies.",
    ),
    "figure_06": _filter_figure(6, "est"),
    "figure_07": _filter_figure(7, "hst"),
    "figure_08": FigurePlan(
        "Figure 8",
        "paper.plots.rank_histograms:rank_histograms",
        (("sweeps", "paper"),),
        "Rank histograms of the forecasts, for the candidates of lowest mean CRPS, best first. "
        "Whiskers are one standard error over the repetitions.",
    ),
    "figure_09": _filter_figure(9, "est_frequent"),
    "figure_10": _filter_figure(10, "est_500"),
    "figure_11": FigurePlan(
        "Figure 11",
        "paper.plots.filtering:sample_sizes",
        _filters("est", "hst"),
        "Effective sample size before each resampling, in the first repetition. The dotted line "
        "marks 10.",
    ),
    "figure_12": FigurePlan(
        "Figure 12",
        "paper.plots.filtering:repeated_runs",
        _filters("est_500"),
        "Ensemble mean, bias and RMSE of independent runs. Lines are means over the runs, and "
        "bands reach from the least to the largest.",
        _SCALES,
    ),
    "schemes": FigurePlan(
        "Figure 4 with both schemes",
        "paper.plots.ensembles:large_noise",
        _LARGE_NOISE + tuple((section, f"{name}_midpoint") for section, name in _LARGE_NOISE),
        _MEANS
        + "the energy explodes. What differs between the rows, beyond sampling error, is due "
        "to the scheme. Neither scheme resolves a state whose energy nears 1/dt².",
    ),
    "convergence": FigurePlan(
        "Convergence",
        "plots.convergence:convergence",
        (("convergence", ""),),
        "Errors against a fine midpoint run on the same Brownian paths, with 95% intervals.",
    ),
    "long_times": FigurePlan(
        "Long times",
        "paper.plots.long_times:long_times",
        _ensembles("est_long", "hst_long"),
        "(a–c) Modal energies against Beta(1, 2), their distribution if the state is uniform on "
        "the sphere of constant energy. (d) The total energy of the second ensemble.",
    ),
    "calibration_map": FigurePlan(
        "Calibration map",
        "plots.calibration_map:calibration_map",
        (("sweeps", "paper"), ("sweeps", "smaller")),
        "Mean standard CRPS of every candidate; lower is better.",
    ),
}

_STANDARD = {
    "ensembles": ("plots.ensembles:overview", "Up to 20 members, and the moments of all."),
    "filters": ("plots.filtering:filter_run", _FILTER_CAPTION),
    "sweeps": ("plots.calibration_map:calibration_map", "Mean standard CRPS of every candidate."),
}
SECTIONS = tuple(_STANDARD)


def available_figures(config: Config) -> dict[str, FigurePlan]:
    """By path under figures/: named figures whose experiments all exist, then standard plots."""

    def exists(source: Source) -> bool:
        section = getattr(config, source[0])
        return source[1] in section if source[1] else section is not None

    plans = {name: plan for name, plan in NAMED_FIGURES.items() if all(map(exists, plan.sources))}
    if "figure_08" in plans:
        best = config.sweeps[TABLE_SWEEP].best
        plans["figure_08"] = replace(plans["figure_08"], options={"best": best})
    for section, (plot, caption) in _STANDARD.items():
        for name in getattr(config, section):
            title = f"The {section[:-1]} “{name}”"
            plans[f"{section}/{name}"] = FigurePlan(title, plot, ((section, name),), caption)
    return plans


def default_figures(config: Config) -> list[str]:
    """The named figures, and a standard plot of each experiment that serves nothing else."""
    plans = available_figures(config)
    used = {source for name in plans if "/" not in name for source in plans[name].sources}
    used |= {("sweeps", "table"), *(("filters", f"{name}{REPEATED}") for _, name in used)}
    return [name for name in plans if "/" not in name or plans[name].sources[0] not in used]
