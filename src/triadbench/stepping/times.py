"""Grids of time, and the steps that lead through them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from triadbench import limits
from triadbench.arguments import multiple, positive
from triadbench.errors import InputError


def check_time_count(name: str, intervals: int) -> None:
    if intervals > limits.SAVED_TIMES:
        raise InputError(
            f"{name} gives {intervals:,} times, and the limit is {limits.SAVED_TIMES:,}: raise it"
        )


def regular_times(name: str, interval: float, intervals: int) -> np.ndarray:
    """0, interval, 2 interval, ..., rounded so that `sel(time=0.3)` finds its time."""
    check_time_count(name, intervals)
    fraction = Fraction(interval).limit_denominator(10**8)
    if float(fraction) != interval:
        return np.arange(intervals + 1.0) * interval
    return np.arange(intervals + 1.0) * float(fraction.numerator) / fraction.denominator


def saved_intervals(until: float, save_every: float, dt: float) -> int:
    multiple("until", until, "dt", dt)
    multiple("save_every", save_every, "dt", dt)
    intervals = multiple("until", until, "save_every", save_every)
    check_time_count("save_every", intervals)
    return intervals


def saved_times(until: float, save_every: float | None, dt: float) -> np.ndarray:
    save_every = until if save_every is None else save_every
    intervals = saved_intervals(until, save_every, dt)
    return regular_times("save_every", float(save_every), intervals)


def saved_times_after(
    start: float, until: float, save_every: float | None, dt: float
) -> np.ndarray:
    """`start`, and then the later ones of the times that a run from 0 would save."""
    times = saved_times(until, save_every, dt)
    if times[-1] <= start * (1 + 1e-12):
        raise InputError(f"until must be later than {start:g}, the time that resume has reached")
    return np.append(start, times[times > start * (1 + 1e-12)])


@dataclass(frozen=True)
class Schedule:
    """Consecutive segments of time: the step at which each ends, and its time step."""

    ends: np.ndarray
    dts: np.ndarray
    clocks: np.ndarray  # the time at which each starts, in its own steps

    @classmethod
    def through(cls, times: Sequence[float] | np.ndarray, dt: float) -> "Schedule":
        """From times[0] through each later time. Where dt does not fit, it is shortened."""
        times = np.asarray(times, dtype=float)
        durations = times[1:] - times[:-1]
        if (times[-1] - times[0]) / positive("dt", dt) > limits.STEPS:
            raise InputError(f"dt is too small: the run needs over {limits.STEPS:.0e} steps")
        nearest = np.rint(durations / dt)
        fits = (nearest > 0) & (np.abs(durations - nearest * dt) <= 1e-9 * dt + 1e-12 * times[1:])
        steps = np.where(fits, nearest, np.ceil(durations / dt))
        dts = np.where(fits, dt, durations / steps)
        # Whole numbers where they can be, so that a step's time does not depend on what is saved.
        clocks = times[:-1] / dts
        is_whole = np.abs(clocks - np.rint(clocks)) <= 1e-12 * np.abs(clocks)
        return cls(
            steps.astype(np.int64).cumsum(), dts, np.where(is_whole, np.rint(clocks), clocks)
        )

    @classmethod
    def of_one_step(cls, clock: float, dt: float) -> "Schedule":
        return cls(np.ones(1, np.int64), np.array([dt]), np.array([clock]))

    @property
    def steps(self) -> int:
        return int(self.ends[-1])

    def part(self, first: int, last: int) -> "Schedule":
        """The segments `first` to `last`, as a schedule of their own."""
        before = self.ends[first - 1] if first else 0
        return Schedule(
            self.ends[first:last] - before, self.dts[first:last], self.clocks[first:last]
        )

    def segments(self) -> Iterator[tuple[int, float, float]]:
        """Each one's number of steps, its time step, and its clock."""
        ends = self.ends.tolist()
        counts = (end - before for before, end in zip([0, *ends], ends, strict=False))
        return zip(counts, self.dts.tolist(), self.clocks.tolist(), strict=True)


def dividing_step(interval: float, longest: float) -> float:
    """The longest step, up to `longest`, of which a whole number fill the interval."""
    return interval / math.ceil(interval / longest - 1e-9)
