"""Drives the kernel: lays members out in lanes, shares them among threads, and stays stoppable."""

import copy
import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numba
import numpy as np

from triadbench import limits
from triadbench.arguments import choice, positive, whole
from triadbench.errors import InputError
from triadbench.models.model import Model
from triadbench.models.triad_system import Coefficients
from triadbench.progress import Progress
from triadbench.stepping.kernel import advance_kernel, normals_kernel
from triadbench.stepping.lanes import WIDTH
from triadbench.stepping.normals import STREAM_ROWS
from triadbench.stepping.schemes import PAPER_DT, SCHEMES
from triadbench.streams import member_streams

# Member-steps in one call of the kernel. Ctrl-C is heard between calls.
_CALL_SIZE = {"ssprk3": 10_000_000, "midpoint": 1_000_000}
_WORTH_A_THREAD = 500_000
_DRAW_COST = 0.3  # of a step
_NO_NORMALS = np.empty((0, 0))


@dataclass(frozen=True)
class Schedule:
    """Consecutive segments of time: the step at which each ends, and its time step."""

    ends: np.ndarray
    dts: np.ndarray

    @classmethod
    def through(cls, times: Sequence[float] | np.ndarray, dt: float) -> "Schedule":
        """From times[0] through each later time. Where dt does not fit, it is shortened."""
        times = np.asarray(times, dtype=float)
        durations = times[1:] - times[:-1]
        if (times[-1] - times[0]) / dt > limits.STEPS:
            raise InputError(f"dt is too small: the run needs over {limits.STEPS:.0e} steps")
        nearest = np.rint(durations / dt)
        fits = (nearest > 0) & (np.abs(durations - nearest * dt) <= 1e-9 * dt + 1e-12 * times[1:])
        steps = np.where(fits, nearest, np.ceil(durations / dt))
        return cls(steps.astype(np.int64).cumsum(), np.where(fits, dt, durations / steps))

    @property
    def steps(self) -> int:
        return int(self.ends[-1])


class BrownianStreams:
    """One stream of standard normals for each member. `copies` repeats them along the lanes."""

    def __init__(self, seed: int, members: int, first_member: int = 0, copies: int = 1) -> None:
        self.members, self.drawn = members, 0
        self.state = np.zeros((STREAM_ROWS, _padded(members * copies)))
        words = np.tile(member_streams(seed, first_member, members), copies)
        self.state.view(np.uint64)[:4, : members * copies] = words

    def copy(self) -> "BrownianStreams":
        twin = copy.copy(self)
        twin.state = self.state.copy()
        return twin

    def normals(self, count: int) -> np.ndarray:
        """The next draws, with the shape (count, member)."""
        limits.check_saved(count * self.members, "lower members or raise dt")
        out = np.empty((count, _padded(self.members)))
        normals_kernel()(self.state, self.drawn, out)
        self.drawn += count
        return out[:, : self.members]


class Propagator:
    """Steps `members` members of each of several models. The models share their normal draws."""

    def __init__(
        self,
        models: Sequence[Model],
        members: int,
        dt: float = PAPER_DT,
        scheme: str = "ssprk3",
        threads: int | None = 1,
        progress: Progress | None = None,
    ) -> None:
        self.members = whole("members", members, most=limits.MEMBERS_IN_MEMORY)
        self.dt, self.scheme = positive("dt", dt), choice("scheme", scheme, SCHEMES)
        self.threads = numba.config.NUMBA_NUM_THREADS if threads is None else threads
        whole("threads", self.threads, most=4096)
        self.progress = progress
        # The midpoint rule judges convergence by |u|, which rescaling would distort.
        self.coefficients = Coefficients.of(models, self.dt, rescale=self.scheme == "ssprk3")
        self.motions = self.coefficients.motions
        self._copies = _models_side_by_side(len(models), members)
        self._groups = len(models) // self._copies
        table = self.coefficients.table[:, None, :]
        self._table = self._to_lanes(np.broadcast_to(table, (len(models), members, table.shape[2])))

    def streams(self, seed: int, first_member: int = 0) -> BrownianStreams:
        return BrownianStreams(seed, self.members, first_member, self._copies)

    def advance(
        self,
        states: np.ndarray,
        schedule: Schedule,
        noise: BrownianStreams | np.ndarray,
        saved: np.ndarray | None = None,
    ) -> np.ndarray:
        """The complex states (model, member, mode) at the schedule's end.

        `noise` is the streams, or standard normals of the shape (step, motion, member). The modal
        energies at each segment's end go to `saved`, of the shape (model, member, segment, mode).
        """
        lanes = self._to_lanes(self.coefficients.to_kernel(states))
        shape = (self._groups, self._copies * self.members, len(schedule.ends), 3)
        out = np.empty(shape) if saved is None else saved.reshape(shape)
        if isinstance(noise, BrownianStreams):
            source = (noise.state, noise.drawn, _NO_NORMALS)
            noise.drawn += schedule.steps * self.motions
        else:
            source = (_NO_NORMALS, 0, self._given(noise, schedule.steps))
        stretches = schedule.dts / self.dt
        unit_drift = self.coefficients.unit_drift if (stretches == 1).all() else 0
        kernel = advance_kernel(self.scheme, unit_drift, self.coefficients.pattern, self.motions)
        self._share_out(
            partial(kernel, lanes, self._table, *source, schedule.ends, stretches), schedule, out
        )
        numbers = lanes[:, : shape[1]].reshape(self._groups, 6, -1).transpose(0, 2, 1)
        return self.coefficients.from_kernel(numbers.reshape(-1, self.members, 6))

    def _to_lanes(self, values: np.ndarray) -> np.ndarray:
        """(model, member, n) to n rows for each group of models, padded to whole vectors."""
        used = self._copies * self.members
        lanes = np.zeros((self._groups, values.shape[2], _padded(used)))
        lanes[..., :used] = values.reshape(self._groups, used, -1).transpose(0, 2, 1)
        return lanes.reshape(-1, lanes.shape[2])

    def _given(self, normals: np.ndarray, steps: int) -> np.ndarray:
        shape = (steps, self.motions, self.members)
        if normals.shape != shape:
            raise InputError(f"normals must have the shape {shape}, not {normals.shape}")
        given = np.zeros((steps * self.motions, self._table.shape[1]))
        for first in range(0, self._copies * self.members, self.members):
            given[:, first : first + self.members] = normals.reshape(-1, self.members)
        return given

    def _share_out(
        self, kernel: Callable[..., None], schedule: Schedule, saved: np.ndarray
    ) -> None:
        width, steps = self._table.shape[1], schedule.steps
        call_size = _CALL_SIZE[self.scheme] // self._groups
        threads = min(self.threads, max(1, width * steps * self._groups // _WORTH_A_THREAD))
        slab = min(_padded(math.ceil(width / threads)), _padded(max(1, call_size // steps)))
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


def _padded(lanes: int) -> int:
    return -(-lanes // WIDTH) * WIDTH


def _models_side_by_side(models: int, members: int) -> int:
    """How many models to lay along the lanes: more fill the vectors, but repeat the draws."""
    divisors = [n for n in range(1, min(models, WIDTH) + 1) if models % n == 0]
    return min(divisors, key=lambda n: _padded(n * members) * (models // n + _DRAW_COST))
