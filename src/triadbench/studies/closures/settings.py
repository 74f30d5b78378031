"""The closure experiment's section of a config, and the jobs that it gives."""

from typing import Any, ClassVar

import numpy as np
import xarray as xr

from triadbench.arguments import positive, suggestion
from triadbench.assimilation.analysis import check_suits
from triadbench.config.values import (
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
from triadbench.filters.methods import make_filter
from triadbench.storage.datasets import in_parts
from triadbench.streams import generator
from triadbench.studies.closures.recipes import Closure
from triadbench.studies.closures.trial import Trial
from triadbench.studies.closures.truths import ClosureTruth
from triadbench.studies.on_scenario import FilterMethod
from triadbench.studies.settings import Defaults, Study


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
    entries: dict[Name, Closure] = key("The closures, by name.")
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

    def _checked(self, name: str) -> Closure:
        """It is made at both ends of its grid, from a stand-in for the training run."""
        closure, truth = self.entries[name].model_copy(), next(iter(self.truths.values()))
        closure.varied |= name == self.baseline
        fine, resolved = truth.model(), truth.modes_up_to(truth.resolved)
        walks = fine.spread(generator(0, "stand-in"), 160).reshape(4, 40, -1).cumsum(axis=1) / 50
        coords = {"time": np.arange(40.0), "mode": list(fine.labels)}
        training = xr.Dataset(in_parts("state", ("member", "time", "mode"), walks), coords)
        training["modal_energy"] = (("member", "time", "mode"), fine.summary(walks))
        with at("entries", name):
            closure.options, closure.tune = (
                {key: option_value(closure.recipe(), key, x) for key, x in given.items()}
                for given in (closure.options, closure.tune)
            )
            for end in (0, -1):
                values = {setting: axis[end] for setting, axis in closure.tune.items()}
                positive("inflation", (closure.options | values).get("inflation", 1))
                model = closure.build(fine, resolved, training, values)
            check_suits(make_filter(self.method, self.members, self.options), model)
        return closure
