"""Steps of an ensemble in which each member has parameters of its own."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from triadbench.stepping.brownian import BrownianStreams
from triadbench.stepping.stepper import Stepper
from triadbench.stepping.times import Schedule


class MemberStepper(Stepper):
    """For models with a `base` model, whose entries come first, `values_of` and `member`.

    Where the base's stepper cannot vary these parameters, each member is stepped by itself.
    """

    def _prepare(self, models: Sequence[Any]) -> None:
        self._together = self._stepper_of(self.model.base, self.members, self.repeats)
        self._entries = len(self.model.base.labels) + self.model.base.hidden

    def _stepper_of(self, model: Any, members: int, repeats: int) -> Stepper:
        options = {"threads": self.threads, "progress": self.progress, "repeats": repeats}
        return model.stepper(members, self.dt, self.scheme, may_diverge=self.may_diverge, **options)

    def side_by_side(self, ensembles: np.ndarray) -> Self:
        twin = super().side_by_side(ensembles)
        twin._together = self._together.side_by_side(ensembles)
        return twin

    def advance(
        self,
        states: np.ndarray,
        schedule: Schedule,
        noise: BrownianStreams | np.ndarray,
        summaries: np.ndarray | None = None,
        path: np.ndarray | None = None,
    ) -> np.ndarray:
        values = self.model.values_of(states)
        after = states.copy()
        own = after[..., : self._entries]
        if path is not None:
            path[...] = states[:, :, None]
            path = path[..., : self._entries]
        by_name = dict(zip(self.model.prior.names, np.moveaxis(values, -1, 0), strict=True))
        if self._together.vary(by_name):
            own[...] = self._together.advance(own, schedule, noise, summaries, path)
        else:
            self._one_by_one(own, values, schedule, noise, (summaries, path))
        return after

    def _one_by_one(
        self,
        states: np.ndarray,
        values: np.ndarray,
        schedule: Schedule,
        noise: BrownianStreams | np.ndarray,
        saved: tuple[np.ndarray | None, ...],
    ) -> None:
        """In place. A member whose parameters are not finite is lost."""
        drawn = 0
        for lane, (ensemble, member) in enumerate(np.ndindex(states.shape[:2])):
            place = np.s_[ensemble : ensemble + 1, member : member + 1]
            model = self.model.base
            if np.isfinite(values[place]).all():
                model = self.model.member(values[ensemble, member])
            else:
                states[place] = np.nan
            own = noise.of_lane(lane) if isinstance(noise, BrownianStreams) else noise[..., [lane]]
            outputs = (None if x is None else x[place] for x in saved)
            stepper = self._stepper_of(model, 1, 1)
            states[place] = stepper.advance(states[place], schedule, own, *outputs)
            if isinstance(noise, BrownianStreams) and isinstance(own, BrownianStreams):
                noise.state[:, lane] = own.state[:, 0]
                drawn = own.drawn
        if isinstance(noise, BrownianStreams):
            noise.drawn = drawn
