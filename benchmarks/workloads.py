"""The work that every side is given."""

import itertools

import triadbench as tb

DT = 0.0005
FULL_NOISE = tb.Model("EST", noise=(0.1, 0.05, 0.01))
_GRID = itertools.product((0.05, 0.1, 0.2, 0.5), (0.025, 0.05, 0.1, 0.2), (0.01, 0.02, 0.04, 0.1))
SWEEP = [tb.Model(name, noise=noise) for noise in _GRID for name in ("EST", "HST")]

# name: (models, members)
WORKLOADS = {
    "one trajectory": ([FULL_NOISE], 1),
    "15 members": ([FULL_NOISE], 15),
    "1,000 members": ([FULL_NOISE], 1000),
    "20,000 members": ([FULL_NOISE], 20_000),
    "filter run": ([FULL_NOISE], 15),
    "sweep": (SWEEP, 15),
}
