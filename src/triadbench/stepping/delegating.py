"""Steps of a model that shows only the first entries of another."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from triadbench.stepping.brownian import BrownianStreams
from triadbench.stepping.stepper import Stepper
from triadbench.stepping.times import Schedule


class DelegatingStepper(Stepper):
    """For models with a `whole` model, which has the same entries and motions."""

    def _prepare(self, models: Sequence[Any]) -> None:
        self._whole: Stepper = self.model.whole.stepper(
            self.members,
            self.dt,
            self.scheme,
            threads=self.threads,
            progress=self.progress,
            repeats=self.repeats,
            may_diverge=self.may_diverge,
        )

    def side_by_side(self, ensembles: np.ndarray) -> Self:
        twin = super().side_by_side(ensembles)
        twin._whole = self._whole.side_by_side(ensembles)
        return twin

    def advance(
        self,
        states: np.ndarray,
        schedule: Schedule,
        noise: BrownianStreams | np.ndarray,
        summaries: np.ndarray | None = None,
        path: np.ndarray | None = None,
    ) -> np.ndarray:
        if summaries is None:
            return self._whole.advance(states, schedule, noise, path=path)
        for segment, end in enumerate(schedule.ends):
            part = schedule.part(segment, segment + 1)
            own = noise if isinstance(noise, BrownianStreams) else noise[end - part.steps : end]
            states = self._whole.advance(states, part, own)
            summaries[:, :, segment] = self.model.summary(states)
            if path is not None:
                path[:, :, segment] = states
        return states
