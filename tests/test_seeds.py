"""A seed keeps its meaning. These numbers are our own, so they show a change and not a fault.

The other tests show that the methods are right. After a change that is meant to alter seeded
results, `python tests/test_seeds.py` writes the new ones.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import triadbench as tb
from triadbench import closures

STORED = Path(__file__).with_name("seeded_results.json")
NAMES = (
    "SIR",
    "RegularisedFilter",
    "TemperedFilter",
    "GuidedFilter",
    "EnKF",
    "ETKF",
    "IterativeEnKF",
)
FILTERS = {name: getattr(tb, name)(12) for name in NAMES} | {
    "residual": tb.SIR(12, resampling="residual", ess_threshold=0.2),
    "stratified": tb.SIR(12, resampling="stratified"),
    "widened": tb.RegularisedFilter(12, jitter=2, ess_threshold=0.3, inflation=1.1),
    "many stages": tb.TemperedFilter(12, ess_threshold=0.99),
    "one direction": tb.GuidedFilter(12, directions=1, refresh=0.9),
    "aligned": tb.IterativeEnKF(12, align_phases=True, inflation=1.1, iterations=2),
}


def results(name):
    model = tb.Model("HST", noise=(0.1, 0.05, 0.01))
    truth = tb.simulate(model, until=210, save_every=10, dt=0.1, drift_bound=0.01)
    observations = tb.observe(truth, every=10, std=(0.005, 0.05, 0.05))
    short = observations.isel(observation_time=slice(4))
    with warnings.catch_warnings(action="ignore"):
        if name in FILTERS:
            run = tb.assimilate(model, short, FILTERS[name], dt=0.5, scheme="rk4", lag=1)
            kept = [
                "fair_crps",
                "log_likelihood",
                "member_steps",
                "rank",
                "smoothed",
                "unique_particles",
            ]
        elif name == "calibrate":
            run = tb.calibrate(
                "HST", short, tb.SIR(12), objective="likelihood", dt=0.5, scheme="rk4"
            )
            kept = ["noise", "objective", "trial_objective"]
        else:
            record = observations.isel(observation_time=slice(int(name)))
            run = tb.estimate_noise(
                "HST", record, against="LU", members=100, runs=2, progress=False
            )
            kept = [
                "noise",
                "noise_low",
                "noise_samples",
                "r_hat",
                "log_bayes_factor",
                "log_bayes_factor_error",
            ]
    return [float((run[variable] ** 2).sum()) for variable in kept]


def of_parameters():
    model = tb.Equations(
        lambda x, a, b: [a * b - x[0]], 1, lambda x: [[0.3]], parameters={"a": 1, "b": 1}
    )
    steps = {"initial": [0], "dt": 0.25}
    seen = tb.observe(tb.simulate(model, until=4, save_every=0.5, **steps), every=0.5, std=0.1)
    prior = {"a": (0.2, 3), "b": (0.2, 3)}
    fit = tb.estimate_parameters(model, seen, prior, method=tb.ETKF(8), draws=96, **steps)
    carried = [
        tb.assimilate(model, seen, method, estimate={"a": (2, 1)}, positive=["a"], **steps)
        for method in (tb.SIR(30), tb.ETKF(6, inflation="adaptive"))
    ]
    kept = ("low", "high", "samples", "r_hat", "log_evidence", "log_evidence_error")
    return [fit[name] for name in kept] + [run["parameter_analysis"] for run in carried]


def of_closures():
    entries = {
        "usual": closures.EddyViscosity(closures.Tune(0, 0.1))
        + closures.Additive(closures.Tune(0.2, 0.4), memory=1, slope=1),
        "two-way": closures.TwoWay(2, 0.8, slope=1),
        "white": closures.TwoWay(0.3, white=True, band=1.3),
        "larger": closures.Larger(3, closures.Additive(0.1)),
    }
    sizes = {"training_runs": 3, "tuning_repetitions": 2, "repetitions": 3, "budget": 8}
    steps = {"dt": 0.1, "every": 0.2, "cycles": 8, "leads": 3, "spin_up": 2}
    reduction = tb.Reduction(tb.Model("DET", tb.Network.ball(4)), 2)
    table = tb.compare_closures(reduction, entries, method=tb.ETKF(8), **sizes, **steps)
    return [x for _, x in sorted(table.items()) if x.dtype.kind in "fi"]


def measured(name):
    if name not in WHOLE_CALLS:
        return results(name)
    with warnings.catch_warnings(action="ignore"):
        return [float((x**2).sum()) for x in WHOLE_CALLS[name]()]


WHOLE_CALLS = {"parameters": of_parameters, "closures": of_closures}
CASES = [*FILTERS, "calibrate", "20", "21", *WHOLE_CALLS]


@pytest.mark.parametrize("name", CASES)
def test_seeded_results_stay(name):
    # The root of a singular covariance turns a processor's rounding into 1e-8, which then grows.
    np.testing.assert_allclose(measured(name), json.loads(STORED.read_text())[name], rtol=1e-5)


if __name__ == "__main__":
    lines = (f' "{name}": {json.dumps(measured(name))}' for name in CASES)
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
