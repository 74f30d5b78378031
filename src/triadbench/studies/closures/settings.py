"""The closure experiment's section of a config, and the jobs that it gives."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from triadbench.arguments import suggestion
from triadbench.assimilation.analysis import check_suits
from triadbench.closures.training import Training
from triadbench.filters.methods import make_filter
from triadbench.models.dynamics import Dynamics
from triadbench.storage.datasets import in_parts
from triadbench.streams import generator
from triadbench.studies.closures.recipes import ClosureEntry
from triadbench.studies.closures.trial import Trial
from triadbench.studies.closures.truths import ClosureTruth
from triadbench.studies.keys import (
    Count,
    KeyedError,
    Method,
    Name,
    Particles,
    at,
    filled,
    key,
    option_value,
)
from triadbench.studies.on_scenario import FilterMethod
from triadbench.studies.settings import Defaults, Study
from triadbench.tables.closures import merge_closures


class Closures(Study, FilterMethod):
    """Every closure against every truth, under one filter."""

    method: Method = key("The filter.", "ETKF")
    members: Particles = key("Ensemble size.", 100)
    training_runs: Count = key("Fine runs that the closures may learn from.", 16)
    tuning_repetitions: Count = key("Other fine runs, on which they are tuned.", 3)
    repetitions: Count = key("Yet other fine runs, on which they are scored.", 12)
    leads: Count = key("Forecasts reach this many observation intervals ahead.", 8)
    baseline: Name = key("The closure that the others are measured against.", "inflation")
    truths: dict[Name, ClosureTruth] = key("The truths, by name.")
    entries: dict[Name, ClosureEntry] = key("The closures, by name.")
    trials: dict[str, Trial] = filled({})  # by truth/closure

    NOT_TOLD: ClassVar = {"trials"}

    def complete(self, top: Defaults, scenarios: dict[str, Any], unset: list[str]) -> None:
        self.check_method(self.members)
        if self.baseline not in self.entries:
            raise KeyedError(
                ("baseline",),
                f"is not among the entries; {suggestion(self.baseline, self.entries)}",
            )
        if not self.truths:
            raise KeyedError(("truths",), "must have at least one")
        shared = {
            "runs": (self.training_runs, self.tuning_repetitions, self.repetitions),
            "leads": self.leads,
        }
        self.truths = {
            name: x.completed(top, {}, name).model_copy(update=shared)
            for name, x in self.truths.items()
        }
        for name, truth in self.truths.items():
            with at("truths", name):
                truth.check()
        self.entries = {name: self._checked(name) for name in self.entries}
        own = {
            name: getattr(self, name)
            for name in ("seed", "drift_bound", "method", "options", "members")
        }
        self.trials = {
            f"{truth.name}/{name}": Trial.model_construct(
                name=name, truth=truth, closure=closure, **own
            )
            for truth in self.truths.values()
            for name, closure in self.entries.items()
        }

    def _checked(self, name: str) -> ClosureEntry:
        """It is made at both ends of its grid, from random walks in place of the training run."""
        entry, truth = self.entries[name].model_copy(), next(iter(self.truths.values()))
        entry.varied |= name == self.baseline
        reduction = truth.reduction(truth.resolved)
        training = Training(reduction, _random_walks(reduction.fine, truth.dt))
        with at("entries", name):
            entry.options, entry.tune = (
                {key: option_value(entry.maker(), key, x) for key, x in given.items()}
                for given in (entry.options, entry.tune)
            )
            closure = entry.closure(reduction)
            for end in (0, -1):
                values = {setting: axis[end] for setting, axis in closure.axes().items()}
                model = reduction.fitted(closure.at(values), training).model
            check_suits(make_filter(self.method, self.members, self.options), model)
        return entry

    def merged(self, parts: Iterable[xr.Dataset], fine_runs: xr.Dataset) -> xr.Dataset:
        """All closures against the truth of these runs."""
        facts = self.truths[fine_runs.attrs["name"]].facts(fine_runs)
        return self.labelled(
            merge_closures(parts, facts, self.baseline), "Closures against one truth"
        )


def _random_walks(fine: Dynamics, dt: float) -> xr.Dataset:
    walks = fine.spread(generator(0, "stand-in"), 160).reshape(4, 40, -1).cumsum(axis=1) / 50
    dims = ("member", "time", "mode")
    variables = in_parts("state", dims, walks) | {"modal_energy": (dims, fine.summary(walks))}
    return xr.Dataset(variables, {"time": np.arange(40.0), "mode": list(fine.labels)}, {"dt": dt})
