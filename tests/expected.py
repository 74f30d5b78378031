"""Independent numbers for the paper's triad and a(0). Triples are the modes k, p, q."""

FULL_NOISE = (0.1, 0.05, 0.01)
STD = (0.005, 0.05, 0.05)
# Statistical tests allow this many standard errors: one false alarm in 16,000 comparisons.
SIGMAS = 4

COUPLING = 0.30847987205899313 + 0.02842344811684243j

# SciPy's DOP853 with rtol 1e-13.
DET_ENERGY = {
    10: (0.3118255175, 0.5182092296, 0.1699652529),
    25: (0.3557526581, 0.1406223303, 0.5036250116),
    140: (0.2925624778, 0.6837895821, 0.02364794),
    1400: (0.2929241458, 0.6806807737, 0.0263950806),
}
# The authors' program (alobbe/stochastic-triads, commit d096ece): SSPRK3 with dt = 0.001.
# Later times would compare rounding: in float64 its weights 1/3 and 2/3 sum to just under 1.
AUTHORS_ENERGY = {
    10: (0.31182551752265236, 0.5182092295331644, 0.16996525292255563),
    140: (0.2925624778379448, 0.683789581856704, 0.02364793994103228),
}

# An independent SSPRK3 at full noise, with 20,000 members and dt = 0.005: (mean, std) by time.
MOMENT_MEMBERS = 20_000
MOMENTS = {
    "EST": {
        10: ((0.3115, 0.5219, 0.1666), (0.0543, 0.1216, 0.0749)),
        50: ((0.3276, 0.3713, 0.3011), (0.1117, 0.2605, 0.2273)),
        150: ((0.3269, 0.3698, 0.3033), (0.1723, 0.2663, 0.2319)),
    },
    "HST": {
        10: ((0.3174, 0.4861, 0.1994), (0.0619, 0.1401, 0.1451)),
        50: ((0.3478, 0.3722, 0.31), (0.1298, 0.258, 0.2285)),
        150: ((0.3866, 0.3845, 0.3223), (0.2356, 0.2675, 0.2361)),
    },
}

# An independent SIR with 15 particles to T = 1,400: mean standard CRPS (EST, HST) of 64 runs.
CRPS_STANDARD_ERROR = 0.001
CRPS = {
    (0.05, 0.025, 0.01): (0.0249, 0.026),
    (0.05, 0.025, 0.02): (0.0275, 0.025),
    (0.1, 0.025, 0.02): (0.0285, 0.0307),
    (0.1, 0.05, 0.02): (0.0368, 0.0383),
    (0.1, 0.05, 0.01): (0.0336, 0.036),
    (0.01, 0.005, 0.002): (0.0189, 0.018),
}
CLIMATOLOGY_CRPS = 0.0955
