"""A triad whose real noise amplitude b is part of the state, so that each member has its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from triadbench.models.model import Model
from triadbench.models.triad import Triad
from triadbench.stepping.system import (
    Formula,
    Increment,
    Increments,
    Machine,
    Numbers,
    Sizes,
    System,
)

_SIZES = Sizes(state=10, stepped=6, motions=1, summary=3)


class UnknownNoise(Model):
    """Its one Brownian motion drives the three unit noises at once, each by its amplitude."""

    triad: Triad

    def __init__(self, name: str, triad: Triad | None) -> None:
        super().__init__(name, triad, np.eye(3))
        self.motions = 1
        self.memories = 3

    @staticmethod
    def noise_of(states: np.ndarray) -> np.ndarray:
        """b, as a view into contiguous states."""
        return states.view(float)[..., 6:9]

    def system(self, batch: Sequence[Any], dt: float, scheme: str) -> System:
        units = super().system(batch, dt, scheme)

        def to_numbers(states: np.ndarray) -> np.ndarray:
            numbers = np.array(states).view(float)
            numbers[..., :6] = units.to_numbers(states[..., :3])
            return numbers

        def to_states(numbers: np.ndarray) -> np.ndarray:
            states = np.array(numbers, order="C").view(complex)
            states[..., :3] = units.to_states(numbers[..., :6])
            return states

        return replace(
            units,
            formula=_OwnAmplitudes(units.formula),
            whole_step_formula=_OwnAmplitudes(units.whole_step_formula),
            sizes=_SIZES,
            to_numbers=to_numbers,
            to_states=to_states,
        )


@dataclass(frozen=True)
class _OwnAmplitudes:
    units: Formula
    fixed_sizes = _SIZES

    def prepare(self, machine: Machine, parameters: Numbers, stretch: Any) -> Increments:
        increment = self.units.prepare(machine, parameters, stretch)

        def with_own_noise(state: Numbers, normals: Numbers, steps: Any) -> Increment:
            return increment(state, [state[n] * normals[0] for n in (6, 7, 8)], steps)

        return with_own_noise

    def summarise(self, machine: Machine, parameters: Numbers, u: Numbers, out: Numbers) -> None:
        self.units.summarise(machine, parameters, u, out)
