"""Run another library's bootstrap filter through our adapter, and compare it with our SIR.

Usage: python checks/adapters.py dapper|particles. Fails if the scores differ beyond sampling error.
"""

import sys
import time

import numpy as np
import xarray as xr

import triadbench as tb
from triadbench.diagnostics.scores import crps
from triadbench.models.triad import modal_energy

MEMBERS, REPETITIONS, UNTIL, EVERY, STD = 100, 100, 140, 10, (0.005, 0.05, 0.05)
MODEL = tb.Model("EST", noise=(0.1, 0.05, 0.01))


def with_dapper(observations: xr.Dataset, seed: int) -> list[np.ndarray]:
    import dapper
    import dapper.da_methods
    import dapper.tools.progressbar

    from triadbench.adapters.dapper import hidden_markov_model

    dapper.tools.progressbar.disable_progbar = True
    dapper.set_seed(seed + 1)
    hmm = hidden_markov_model(MODEL, until=UNTIL, every=EVERY, std=STD, seed=seed)
    forecasts, step = [], hmm.Dyn.model

    def recorded(*arguments: object) -> np.ndarray:
        forecasts.append(step(*arguments))
        return forecasts[-1].copy()

    hmm.Dyn.model = recorded
    unused_truth = np.zeros((hmm.tseq.K + 1, 6))  # for DAPPER's own statistics
    values = observations["observed_energy"].values
    dapper.da_methods.PartFilt(N=MEMBERS, NER=1).assimilate(hmm, unused_truth, values)
    return forecasts


def with_particles(observations: xr.Dataset, seed: int) -> list[np.ndarray]:
    import particles

    from triadbench.adapters.particles import Bootstrap

    np.random.seed(seed)  # noqa: NPY002 (particles resamples with the global generator)
    smc = particles.SMC(Bootstrap(MODEL, observations, seed=seed), N=MEMBERS, ESSrmin=1)
    return [smc.X for _ in smc]


def main(library: str) -> None:
    theirs = {"dapper": with_dapper, "particles": with_particles}[library]
    truth = tb.simulate(tb.Model("DET"), until=UNTIL, save_every=EVERY)
    scores, seconds = np.empty((REPETITIONS, 2)), np.empty((REPETITIONS, 2))
    for seed in range(REPETITIONS):
        observations = tb.observe(truth, every=EVERY, std=STD, seed=seed)
        start = time.perf_counter()
        ours = tb.assimilate(MODEL, observations, tb.SIR(MEMBERS), seed=seed, threads=1)
        middle = time.perf_counter()
        states = np.array(theirs(observations, seed)).view(complex)
        seconds[seed] = middle - start, time.perf_counter() - middle
        energies, weights = modal_energy(states).transpose(0, 2, 1), np.full(MEMBERS, 1 / MEMBERS)
        their_crps = crps(energies, weights, observations["true_energy"].values)[0]
        scores[seed] = ours["crps"].mean(), their_crps.mean()
    difference = scores[:, 1] - scores[:, 0]
    error = difference.std(ddof=1) / np.sqrt(REPETITIONS)
    for name, score, taken in zip(("triadbench", library), scores.T, seconds.T, strict=True):
        print(f"{name:10} CRPS {score.mean():.5f}, median {np.median(taken) * 1000:.0f} ms a run")
    print(f"paired difference {difference.mean():.5f}, standard error {error:.5f}")
    if not abs(difference.mean()) <= 3 * error:
        sys.exit("the scores differ by more than three standard errors")


if __name__ == "__main__":
    main(sys.argv[1])
