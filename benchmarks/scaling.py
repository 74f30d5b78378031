"""How time and memory grow with threads, members and duration; and start-up. Prints JSON."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from functools import partial

from timing import Work, in_turns
from workloads import FULL_NOISE

import triadbench as tb

_FIRST_RUN = (
    "import triadbench as tb; "
    "tb.simulate(tb.Model('EST', noise=(0.1, 0.05, 0.01)), members=15, until=1, save_every=0.1)"
)


def _run(members: int, until: float, threads: int = 1) -> Work:
    return lambda: tb.simulate(FULL_NOISE, members=members, until=until, threads=threads)


def _ratio(first: Work, second: Work) -> float:
    numerator, denominator = in_turns([first, second], rounds=9)
    return numerator / denominator


def _peak_bytes(until: float) -> int:
    tracemalloc.start()
    tb.simulate(FULL_NOISE, members=1000, until=until, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _start_up() -> float:
    commands = [
        [sys.executable, "-c", code] for code in (_FIRST_RUN, "import numpy, xarray, numba")
    ]
    return _ratio(*(partial(subprocess.check_call, command) for command in commands))


def _seconds_to_stop() -> float:
    threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    start = time.perf_counter()
    with contextlib.suppress(KeyboardInterrupt):
        tb.simulate(FULL_NOISE, members=1000, until=1e6)
    return time.perf_counter() - start - 1


def main() -> None:
    one, two = (tb.simulate(FULL_NOISE, members=2000, until=5, threads=n) for n in (1, 2))
    if not one.identical(two):
        sys.exit("one thread and two give different results")
    result = {
        "two_threads": _ratio(_run(20_000, 10), _run(20_000, 10, threads=2)),
        "members": _ratio(_run(10_000, 10), _run(1000, 10)),
        "duration": _ratio(_run(1000, 100), _run(1000, 10)),
        "memory": _peak_bytes(100) / _peak_bytes(10),
        "ctrl_c": _seconds_to_stop(),
        "start_up": _start_up(),
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
