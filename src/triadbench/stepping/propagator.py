"""Drives the kernel: lays members out in lanes, shares them among threads, and stays stoppable."""

import copy
import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from triadbench import limits
from triadbench.arguments import choice, positive, whole
from triadbench.errors import InputError
from triadbench.models.dynamics import Dynamics
from triadbench.progress import Progress
from triadbench.stepping.brownian import BrownianStreams, padded
from triadbench.stepping.schemes import DEFAULT_DT, SCHEMES, WIDTH
from triadbench.stepping.times import Schedule

# Work is counted in explicit steps of one triad. Ctrl-C is heard between calls of the kernel.
_CALL_WORK = 10_000_000
_WORTH_A_THREAD = 500_000
_IMPLICIT_COST = 10
_DRAW_COST = 0.3
_NO_NORMALS = np.empty((0, 0))


class Propagator:
    """Steps `repeats` ensembles of each of several models.

    The models share their normal draws, and the repeats have their own. Ensemble i is of the model
    i // repeats.
    """

    def __init__(
        self,
        models: Sequence[Dynamics],
        members: int,
        dt: float = DEFAULT_DT,
        scheme: str = "ssprk3",
        threads: int | None = 1,
        progress: Progress | None = None,
        repeats: int = 1,
    ) -> None:
        from numba import config  # slow to import, and only stepping needs it

        from triadbench.stepping.kernel import advance_kernel

        assert all(models[0].steps_with(model) for model in models)
        self.members = whole("members", members, most=limits.MEMBERS_IN_MEMORY)
        self.dt, self.scheme = positive("dt", dt), choice("scheme", scheme, SCHEMES)
        self.threads = config.NUMBA_NUM_THREADS if threads is None else threads
        whole("threads", self.threads, most=4096)
        self.progress, self.model, self.repeats = progress, models[0], repeats
        self.models = [model for model in models for _ in range(repeats)]
        self.system = system = self.model.system(models, self.dt, self.scheme)
        self.motions, self._kernel = system.sizes.motions, advance_kernel
        self._parameters = system.parameters.repeat(repeats, axis=0)
        self._step_cost = self.model.step_cost * (
            _IMPLICIT_COST if self.scheme == "midpoint" else 1
        )
        self._layout = np.array([*system.sizes, system.longest], np.int64)
        self._lay_out(repeats if repeats > 1 else _models_side_by_side(len(models), members))
        self._last_side_by_side: tuple[bytes, Propagator] | None = None

    def _lay_out(self, copies: int) -> None:
        """`copies` ensembles lie along the lanes, and each such group has the same draws."""
        self._copies, self._groups = copies, len(self._parameters) // copies
        self._cost, self._width = self._groups * self._step_cost, padded(copies * self.members)
        table = self._to_lanes(self._parameters[:, None].repeat(self.members, axis=1))
        self._fixed_arguments = (self._layout, self.system.integers, self.system.constants, table)

    def side_by_side(self, ensembles: np.ndarray) -> "Propagator":
        """For just these ensembles, each with lanes and draws of its own."""
        if not self._last_side_by_side or self._last_side_by_side[0] != ensembles.tobytes():
            twin = copy.copy(self)
            twin._parameters, twin.progress = self._parameters[ensembles], None
            twin._last_side_by_side = None
            twin._lay_out(len(ensembles))
            self._last_side_by_side = ensembles.tobytes(), twin
        return self._last_side_by_side[1]

    def streams(self, seeds: Sequence[int], purpose: str, first_member: int = 0) -> BrownianStreams:
        """From a seed for each repeat."""
        seeds = [*seeds] * (self._copies // self.repeats)
        return BrownianStreams.of(seeds, purpose, self.members, first_member)

    def with_hidden(self, states: np.ndarray, streams: BrownianStreams) -> np.ndarray:
        """States (lane, label), with the noise's own state drawn from its stationary law."""
        if not self.model.hidden:
            return states
        numbers = np.zeros((len(states), 2 * self.model.hidden))
        numbers[:, : self.motions] = streams.normals(self.motions).T
        return np.hstack([states, numbers.view(complex)])

    def advance(
        self,
        states: np.ndarray,
        schedule: Schedule,
        noise: BrownianStreams | np.ndarray,
        saved: np.ndarray | None = None,
    ) -> np.ndarray:
        """The states (ensemble, member, entry) at the schedule's end.

        `noise` is the streams, or standard normals of the shape (step, motion, lane). `saved`
        has the shape (ensemble, member, segment, column). At each segment's end it gets the model's
        summary and then, if it has more columns, the system's numbers.
        """
        system, used = self.system, self._copies * self.members
        lanes = self._to_lanes(system.to_numbers(states))
        shape = (self._groups, used, len(schedule.ends), 0 if saved is None else saved.shape[3])
        out = np.empty(shape) if saved is None else saved.reshape(shape)
        if isinstance(noise, BrownianStreams):
            source = (noise.state, noise.drawn, _NO_NORMALS)
            noise.drawn += schedule.steps * self.motions
        else:
            source = (_NO_NORMALS, 0, self._given(noise, schedule.steps))
        stretches = schedule.dts / self.dt
        formula = system.whole_step_formula if {*stretches.tolist()} == {1} else system.formula
        arguments = (*self._fixed_arguments, lanes, *source, schedule.ends, stretches)
        self._share_out(partial(self._kernel(formula, self.scheme), *arguments), schedule, out)
        numbers = lanes[:, :used].reshape(self._groups, -1, used).transpose(0, 2, 1)
        return system.to_states(numbers.reshape(len(states), self.members, -1))

    def _to_lanes(self, values: np.ndarray) -> np.ndarray:
        """(ensemble, member, n) to n rows for each group of ensembles, padded to whole vectors."""
        used, rows = self._copies * self.members, values.shape[2]
        lanes = np.zeros((self._groups, rows, self._width))
        lanes[..., :used] = values.reshape(self._groups, used, rows).transpose(0, 2, 1)
        return lanes.reshape(-1, self._width)

    def _given(self, normals: np.ndarray, steps: int) -> np.ndarray:
        used = self._copies * self.members
        if normals.shape != (steps, self.motions, used):
            raise InputError(
                f"normals must have the shape {steps, self.motions, used}, not {normals.shape}"
            )
        if used == self._width:
            return np.ascontiguousarray(normals, dtype=float).reshape(-1, used)
        given = np.empty((steps * self.motions, self._width))
        given[:, :used], given[:, used:] = normals.reshape(-1, used), 0
        return given

    def _share_out(
        self, kernel: Callable[..., None], schedule: Schedule, saved: np.ndarray
    ) -> None:
        width, steps = self._width, schedule.steps
        call_size = max(1, int(_CALL_WORK / self._cost))
        threads = min(self.threads, max(1, int(width * steps * self._cost / _WORTH_A_THREAD)))
        if threads == 1 and width * steps <= call_size:
            kernel(0, 0, steps, 0, width, saved)
            if self.progress:
                self.progress(self._groups * saved.shape[1] * steps)
            return None
        slab = min(padded(math.ceil(width / threads)), padded(max(1, call_size // steps)))
        stride = max(1, call_size // slab)
        slabs, lock, stopped = iter(range(0, width, slab)), threading.Lock(), False

        def work() -> None:
            for first in slabs:
                last = min(first + slab, width)
                for start in range(0, steps, stride):
                    if stopped:
                        return
                    stop = min(start + stride, steps)
                    segment = schedule.ends.searchsorted(start, side="right")
                    kernel(segment, start, stop, first, last, saved)
                    if self.progress:
                        used = min(last, saved.shape[1]) - first
                        with lock:
                            self.progress(self._groups * used * (stop - start))

        if threads == 1:
            return work()
        with ThreadPoolExecutor(threads) as pool:
            try:
                for future in [pool.submit(work) for _ in range(threads)]:
                    future.result()
            finally:
                stopped = True


def _models_side_by_side(models: int, members: int) -> int:
    """How many models to lay along the lanes: more fill the vectors, but repeat the draws."""
    divisors = [n for n in range(1, min(models, WIDTH) + 1) if models % n == 0]
    return min(divisors, key=lambda n: padded(n * members) * (models // n + _DRAW_COST))
