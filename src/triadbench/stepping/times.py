"""Grids of time, and the steps that lead through them."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from triadbench import limits
from triadbench.arguments import multiple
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

    def part(self, first: int, last: int) -> "Schedule":
        """The segments `first` to `last`, as a schedule of their own."""
        before = self.ends[first - 1] if first else 0
        return Schedule(self.ends[first:last] - before, self.dts[first:last])
