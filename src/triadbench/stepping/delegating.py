"""Steps of a model that shows only the first entries of another."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from triadbench.stepping.brownian import BrownianStreams
from triadbench.stepping.stepper import WrappingStepper
from triadbench.stepping.times import Schedule


class DelegatingStepper(WrappingStepper):
    """For models with a `whole` model, which has the same entries and motions."""

    def _prepare(self, models: Sequence[Any]) -> None:
        self._inner = self._stepper_of(self.model.whole)

    def advance(
        self,
        states: np.ndarray,
        schedule: Schedule,
        noise: BrownianStreams | np.ndarray,
        summaries: np.ndarray | None = None,
        path: np.ndarray | None = None,
    ) -> np.ndarray:
        if summaries is None:
            return self._inner.advance(states, schedule, noise, path=path)
        for segment, end in enumerate(schedule.ends):
            part = schedule.part(segment, segment + 1)
            own = noise if isinstance(noise, BrownianStreams) else noise[end - part.steps : end]
            states = self._inner.advance(states, part, own)
            summaries[:, :, segment] = self.model.summary(states)
            if path is not None:
                path[:, :, segment] = states
        return states
