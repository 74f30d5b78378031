"""The names of the time schemes, apart from the kernel so that a config loads without Numba."""

SCHEMES = ("ssprk3", "midpoint")
PAPER_DT = 0.0005
DRIFT_BOUND = 1e-3  # of a member's largest energy: about what a figure can show
