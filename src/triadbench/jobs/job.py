"""What one job is told."""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from triadbench.jobs.fingerprints import fingerprint
from triadbench.studies.cost import Cost
from triadbench.studies.settings import Study


@dataclass(frozen=True)
class Job:
    study: Study | None = None
    arguments: dict[str, Any] = field(default_factory=dict)
    own_cost: Cost | None = None  # if it is not the study's
    modules: tuple[str, ...] = ()  # code that it loads by name, beside the study's

    @property
    def cost(self) -> Cost:
        return self.own_cost or (self.study.cost() if self.study else Cost())

    def order(self, name: str, script: Path) -> tuple[str, str]:
        """As JSON, and the digest of that and of the code, which any change to either alters."""
        modules = [*self.modules, *(self.study.own_modules() if self.study else ())]
        told = {"settings": self.study and self.study.as_json(), "arguments": self.arguments}
        recipe = hashlib.sha256(json.dumps([told, fingerprint(script, *modules)]).encode())
        return json.dumps(told | {"name": name, "recipe": recipe.hexdigest()}), recipe.hexdigest()
