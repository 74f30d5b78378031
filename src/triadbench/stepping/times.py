"""Regular grids of time."""

from fractions import Fraction

import numpy as np

from triadbench import limits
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
