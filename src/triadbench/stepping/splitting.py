"""Steps of any model, each followed by terms that were added to it in Python."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from triadbench.stepping.stepper import Generators, Stepper
from triadbench.stepping.stepwise import StepwiseStepper


class SplitStepper(StepwiseStepper):
    """For models with a `base` model, whose entries and motions come first, and `finish_step`."""

    def _prepare(self, models: Sequence[Any]) -> None:
        self._base: Stepper = self.model.base.stepper(
            self.members,
            self.dt,
            self.scheme,
            threads=self.threads,
            repeats=self.repeats,
            may_diverge=self.may_diverge,
        )

    def side_by_side(self, ensembles: np.ndarray) -> Self:
        twin = super().side_by_side(ensembles)
        twin._base = self._base.side_by_side(ensembles)
        return twin

    def step(
        self, states: np.ndarray, clock: float, dt: float, normals: np.ndarray, rngs: Generators
    ) -> np.ndarray:
        base = self.model.base
        entries = len(base.labels) + base.hidden
        after = states.copy()
        after[..., :entries] = self._base.step(
            states[..., :entries], clock, dt, normals[: base.motions], rngs
        )
        by_lane = (-1, states.shape[-1])
        with np.errstate(over="ignore", invalid="ignore"):
            self.model.finish_step(
                states.reshape(by_lane), after.reshape(by_lane), dt, normals[base.motions :].T
            )
        return after
