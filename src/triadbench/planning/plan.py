"""The jobs that a config asks for: what each reads, what it is told and what it costs.

An `edition` is "" for the default results and "thorough/" for those with more repetitions.
"""

import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from triadbench.arguments import suggestion
from triadbench.config import settings as resolve
from triadbench.config.load import CheckedConfig
from triadbench.errors import InputError
from triadbench.experiments.building import Settings
from triadbench.filters.methods import locate
from triadbench.paper.figures import NAMED_FIGURES, FigurePlan, Source, available_figures
from triadbench.planning import resources
from triadbench.planning.fingerprints import file_digest
from triadbench.planning.resources import Cost

TABLE_SWEEP = "paper"
_FOR_CLAIMS_ALONE = {("sweeps", "table")}


@dataclass(frozen=True)
class Job:
    inputs: dict[str, Any]
    arguments: dict[str, Any]
    cost: Cost = field(default_factory=Cost)
    modules: tuple[str, ...] = ()  # code that it loads by name

    @property
    def task(self) -> str:
        return json.dumps(self.arguments)


class Plan:
    def __init__(self, checked: CheckedConfig) -> None:
        self.checked, self.config, self.spans = checked, checked.config, checked.spans

    @cached_property
    def figures(self) -> dict[str, dict[str, FigurePlan]]:
        return {name: available_figures(self.config, bool(name)) for name in ("", "thorough/")}

    def default_figures(self) -> list[str]:
        """The named figures, and a standard plot of each experiment that none of them shows."""
        plans = self.figures[""]
        shown = {source for name in plans if "/" not in name for source in plans[name].sources}
        shown |= _FOR_CLAIMS_ALONE
        return [name for name in plans if "/" not in name or plans[name].sources[0] not in shown]

    def targets(self, edition: str) -> list[str]:
        figures = [f"figures/{edition}{name}.pdf" for name in self.default_figures()]
        table = [f"results/{edition}table_1.csv"] if TABLE_SWEEP in self.config.sweeps else []
        return [*figures, *table, f"results/{edition}report.html"]

    def _require(self, section: str, name: str = "") -> Any:
        entries = getattr(self.config, section)
        if entries is None:
            raise InputError(f"the config has no section {section}")
        if name and name not in entries:
            raise InputError(f"the config has no {section}.{name}; {suggestion(name, entries)}")
        return entries[name] if name else entries

    @staticmethod
    def path(source: Source, edition: str) -> str:
        section, name = source
        if section == "convergence":
            return "results/convergence.nc"
        if section == "ensembles":
            return f"results/statistics/{name}.nc"
        return f"results/{edition}{section}/{name}.nc"

    def _truth_file(self, scenario: str) -> list[str]:
        return [] if self.config.scenarios[scenario].file else [f"results/truth/{scenario}.nc"]

    def _on_observations(self, settings: Settings, cost: Cost, *methods: str, **more: Any) -> Job:
        inputs = {"observations": f"results/observations/{settings['scenario']['name']}.nc"}
        modules = tuple(locate(method)[0] for method in methods)
        return Job(inputs, {"settings": settings, **more}, cost, modules)

    def truth(self, name: str) -> Job:
        self._require("scenarios", name)
        settings = resolve.truth(self.config, name)
        if not self._truth_file(name):
            raise InputError(f"scenarios.{name} has a file of observations, and so no truth")
        return Job({}, {"settings": settings}, resources.truth(settings))

    def observations(self, name: str) -> Job:
        file = self._require("scenarios", name).file
        settings = resolve.scenario(self.config, name)
        cost = Cost(values=3e7) if file else Cost(values=resources.truth(settings).values)
        arguments: dict[str, Any] = {"settings": settings}
        if file:  # by content, since a user's path need not be one that Snakemake can hold
            arguments["content"] = file_digest(Path(file))
        return Job({"truth": self._truth_file(name)}, arguments, cost)

    def _ensemble(self, name: str) -> tuple[Settings, int]:
        asked = self._require("ensembles", name).jobs
        settings = resolve.ensemble(self.config, name)
        return settings, resources.ensemble_jobs(settings, asked)

    def ensemble_part(self, name: str, part: str) -> Job:
        settings, parts = self._ensemble(name)
        arguments = {"settings": settings, "part": int(part), "parts": parts}
        return Job({}, arguments, resources.ensemble(settings, parts))

    def statistics(self, name: str) -> Job:
        settings, parts = self._ensemble(name)
        files = [f"results/ensembles/{name}/part_{part}.nc" for part in range(parts)]
        return Job({"parts": files}, {}, Cost(parts, resources.ensemble(settings, parts).values))

    def filter_run(self, edition: str, name: str) -> Job:
        scenario = self._require("filters", name).scenario
        settings = resolve.filter_run(self.config, name, bool(edition))
        cost = resources.filter_run(settings, self.spans[scenario])
        job = self._on_observations(settings, cost, settings["method"])
        job.inputs["truth"] = self._truth_file(scenario)
        return job

    def _sweep(self, edition: str, name: str) -> tuple[Settings, int]:
        entry = self._require("sweeps", name)
        settings = resolve.sweep(self.config, name, bool(edition))
        return settings, resources.sweep_jobs(settings, self.spans[entry.scenario], entry.jobs)

    def sweep_part(self, edition: str, name: str, part: str) -> Job:
        settings, parts = self._sweep(edition, name)
        cost = resources.sweep(settings, self.spans[settings["scenario"]["name"]], parts)
        return self._on_observations(
            settings, cost, settings["method"], part=int(part), parts=parts
        )

    def sweep(self, edition: str, name: str) -> Job:
        settings, parts = self._sweep(edition, name)
        files = [f"results/{edition}sweeps/{name}/part_{part}.nc" for part in range(parts)]
        return Job({"parts": files}, {}, resources.merged_sweep(settings))

    def table(self, edition: str) -> Job:
        best = self._require("sweeps", TABLE_SWEEP).best
        inputs = {"sweep": self.path(("sweeps", TABLE_SWEEP), edition)}
        return Job(inputs, {"best": best}, self.sweep(edition, TABLE_SWEEP).cost)

    def convergence(self) -> Job:
        self._require("convergence")
        settings = resolve.convergence(self.config)
        return Job({}, {"settings": settings}, resources.convergence(settings))

    def figure(self, edition: str, figure: str) -> Job:
        if figure not in self.figures[edition]:
            sources = NAMED_FIGURES[figure].sources if figure in NAMED_FIGURES else ()
            for source in sources or [figure.split("/")]:
                self._require(*source)
        plan = self.figures[edition][figure]
        return self._drawing(
            [self.path(source, edition) for source in plan.sources],
            plan.plot,
            plan.options,
            Cost(values=sum(self._values(source, edition) for source in plan.sources)),
        )

    @staticmethod
    def _drawing(files: list[str], plot: str, options: dict[str, Any], cost: Cost) -> Job:
        arguments = {"plot": plot, "options": options}
        return Job({"datasets": files}, arguments, cost, (plot.partition(":")[0],))

    def _values(self, source: Source, edition: str) -> float:
        section, name = source
        if section == "ensembles":
            return self.statistics(name).cost.values / 2
        jobs = {"filters": self.filter_run, "sweeps": self.sweep}
        return jobs[section](edition, name).cost.values if section in jobs else 0

    def report(self, edition: str) -> Job:
        plans = {name: self.figures[edition][name] for name in self.default_figures()}
        sections = ("ensembles", "filters", "sweeps")
        sources = [
            (section, name) for section in sections for name in getattr(self.config, section)
        ]
        table = self.config.sweeps.get(TABLE_SWEEP)
        return Job(
            {
                "datasets": [self.path(source, edition) for source in sources],
                "figures": [f"figures/{edition}{name}.png" for name in plans],
            },
            {
                "experiments": [".".join(source) for source in sources],
                "captions": [[plan.title, plan.caption] for plan in plans.values()],
                "best": table.best if table else 0,
                "config": self.checked.as_yaml(),
            },
            Cost(values=max((2 * self._values(source, edition) for source in sources), default=0)),
        )

    def contestant(self, scenario: str, method: str, model: str) -> Job:
        settings = resolve.leaderboard_entry(self.config, scenario, method, model)
        cost = resources.contestant(settings, self.spans[scenario])
        return self._on_observations(settings, cost, settings["method"])

    def baselines(self, scenario: str) -> Job:
        settings = resolve.leaderboard_baselines(self.config, scenario)
        cost = resources.baselines(settings, self.spans[scenario])
        return self._on_observations(settings, cost, "FreeRun", "SIR", "RegularisedFilter")

    def leaderboard(self) -> Job:
        board = self._require("leaderboard")
        entries = [f"{method}/{model}" for method in board.methods for model in board.models]
        files = [
            f"results/leaderboard/{scenario}/{entry}.nc"
            for scenario in board.scenarios
            for entry in ("baselines", *entries)
        ]
        return Job({"parts": files}, {"settings": resolve.leaderboard(self.config)})

    def leaderboard_figure(self) -> Job:
        plot = "triadbench.plots.leaderboard:skill_against_cost"
        return self._drawing(["results/leaderboard.nc"], plot, {}, Cost())

    def leaderboard_page(self) -> Job:
        return Job({"board": "results/leaderboard.nc", "figure": "figures/leaderboard.png"}, {})

    def recovery(self, scenario: str) -> Job:
        settings = resolve.recovery(self.config, scenario)
        return self._on_observations(settings, resources.recovery(settings, self.spans[scenario]))

    def recovery_table(self) -> Job:
        scenarios = self._require("recovery").scenarios
        return Job({"studies": [f"results/recovery/{name}.nc" for name in scenarios]}, {})
