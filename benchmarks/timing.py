"""Timing on a machine that may be disturbed: the least of several runs."""

import time
from collections.abc import Callable, Sequence

Work = Callable[[], object]


def in_turns(works: Sequence[Work], rounds: int) -> list[float]:
    """Each work's least seconds. They take turns, so that all meet the same disturbances."""
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for index, work in enumerate(works):
            start = time.perf_counter()
            work()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def seconds(work: Work, repeats: int = 5) -> float:
    return in_turns([work], repeats)[0]
