"""Any model with terms that are added in Python, after each of its steps."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from triadbench.models.closed import Closed
from triadbench.models.dynamics import Dynamics
from triadbench.models.noise import memories_of, rough_digest
from triadbench.stepping.splitting import SplitStepper

Rates = Callable[[np.ndarray], np.ndarray]
_LARGEST = 1e30  # a member beyond this is lost, and is not shown to a user's function


class AddedNoise(NamedTuple):
    """A size for each variable, which a function may give, or else patterns (motion, variable)."""

    sizes: np.ndarray | Rates
    motions: int
    memory: np.ndarray | None  # for each motion

    @property
    def is_patterns(self) -> bool:
        return np.ndim(self.sizes) == 2  # type: ignore[arg-type]


class AddedTerms(Closed):
    """x′ = exp(−damping dt) (step(x) + tendency(x) dt + noise(x) ΔW), where step is `base`'s.

    That is of first order in dt. It is also just how a tendency is fitted: to what one step misses.
    """

    stepper_class = SplitStepper

    def __init__(
        self,
        base: Dynamics,
        tendencies: Sequence[Rates],
        damping: np.ndarray,
        noises: Sequence[AddedNoise],
    ) -> None:
        super().__init__(base, "a closure")
        self._tendencies = tendencies
        self._damping = damping
        self._noises = noises
        self.motions = base.motions + sum(noise.motions for noise in noises)
        self.memories = base.memories + sum(x.motions for x in noises if x.memory is not None)
        self.is_hidden_driven = base.is_hidden_driven
        self.hidden_spreads = np.ones(self.memories)
        self.hidden_spreads[: base.memories] = base.hidden_spreads

    def _memory_times(self) -> np.ndarray:
        return memories_of(self._noises)

    def finish_step(
        self, before: np.ndarray, after: np.ndarray, dt: float, normals: np.ndarray
    ) -> None:
        """Add the terms to `after`, in place. The arrays have a row for each member."""
        size = len(self.labels)
        start, end = before[:, :size], after[:, :size]
        hidden = after.view(float)[:, size * self.parts + self.base.memories :]
        for tendency in self._tendencies:
            end += dt * _on_sound_members(tendency, start)
        for noise in self._noises:
            draws, normals = np.split(normals, [noise.motions], axis=1)
            if noise.memory is None:
                changes = dt**0.5 * draws
            else:
                own, hidden = np.split(hidden, [noise.motions], axis=1)
                changes = dt * _remembered(own, draws, dt / noise.memory)
            end += self._kicks(noise, changes, start)
        if self._damping.any():
            end *= np.exp(-self._damping * dt)

    def _kicks(self, noise: AddedNoise, changes: np.ndarray, start: np.ndarray) -> np.ndarray:
        if noise.is_patterns:  # not by a matrix product, whose rounding depends on the shape
            return np.einsum("lm,mv->lv", changes, noise.sizes)  # type: ignore[arg-type]
        sizes = _on_sound_members(noise.sizes, start) if callable(noise.sizes) else noise.sizes
        return sizes * np.ascontiguousarray(changes).view(self.dtype)

    def owners(self) -> np.ndarray:
        """The memory of a noise on each number lies where that number does."""
        size = len(self.labels) * self.parts
        of_base = self.base.owners()[: size + self.base.memories]
        of_memories = [
            np.full(noise.motions, -1) if noise.is_patterns else of_base[:size]
            for noise in self._noises
            if noise.memory is not None
        ]
        owners = np.concatenate([of_base, *of_memories])
        return np.append(owners, np.full(self.real_size - len(owners), -1))

    @property
    def step_cost(self) -> float:
        return self.base.step_cost + 200 + self.real_size

    def parameters(self) -> dict[str, Any]:
        """The terms are known by a digest of their sizes, and of their values at one state."""
        trial = self.trial_state()[None]
        sizes: list[Any] = [*self._tendencies, self._damping]
        sizes += [x for noise in self._noises for x in (noise.sizes, noise.memory) if x is not None]
        with np.errstate(all="ignore"):
            digest = rough_digest([x(trial) if callable(x) else x for x in sizes])
        return self.base.parameters() | {
            "model": self.name,
            "invariants": "none",
            "brownian_motions": self.motions,
            "added_terms": digest,
        }


def _remembered(own: np.ndarray, draws: np.ndarray, forgetting: np.ndarray) -> np.ndarray:
    """Move each Ornstein–Uhlenbeck process exactly, in place. Returns the mean of its two ends."""
    new = np.exp(-forgetting) * own + np.sqrt(-np.expm1(-2 * forgetting)) * draws
    mean = (own + new) / 2
    own[...] = new
    return mean


def _on_sound_members(function: Rates, states: np.ndarray) -> np.ndarray:
    is_sound = np.abs(states) < _LARGEST
    if is_sound.all():
        return function(states)
    values, members = np.full_like(states, np.nan), is_sound.all(axis=1)
    if members.any():
        values[members] = function(states[members])
    return values
