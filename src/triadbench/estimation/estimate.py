"""The posterior of the noise amplitude b, and the evidence for a noise model."""

import os
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

from triadbench.arguments import choice, positive, ranges, whole
from triadbench.assimilation.cycle import Problem, Setup
from triadbench.assimilation.start import first_ensemble
from triadbench.assimilation.verification import warn_of_outliers
from triadbench.errors import InputError, NumericalWarning
from triadbench.estimation.joint import JointRun, joint_run
from triadbench.estimation.refreshing import Gaussian
from triadbench.filters.resampling import systematic
from triadbench.models.model import TRANSPORT_MODELS, Model
from triadbench.models.triad import DEFAULT_SPREAD, MODES, Triad
from triadbench.models.unknown_noise import UnknownNoise
from triadbench.observations.observed import Observed
from triadbench.progress import progress_bar
from triadbench.simulation.simulate import record_initial
from triadbench.stepping.schemes import SCHEMES
from triadbench.storage.datasets import described
from triadbench.streams import derive_seed, generator

Z_95 = 1.959964
SAMPLES = 4000
_LEVELS = (0.025, 0.5, 0.975)
MOST_R_HAT = 1.2  # the runs' means then differ by two thirds of the posterior's own spread
_MEMBER_CYCLES = 1.5e7  # of all runs together, by default
_LONGEST_EXACT_RECORD = 20
_PILOTS, _BANDWIDTH = ("pilot", "copilot"), 0.2
_WIDENING = 2.0  # of the pilot's standard deviations


def estimate_noise(
    model: str,
    observations: xr.Dataset,
    *,
    prior: ArrayLike = (0.002, 0.5),
    against: str | None = None,
    triad: Triad | None = None,
    seed: int = 0,
    initial: ArrayLike | None = None,
    initial_spread: ArrayLike = DEFAULT_SPREAD,
    members: int | None = None,
    runs: int = 8,
    dt: float | None = None,
    scheme: str = "rk4",
    threads: int | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """The posterior of the real, positive b of "EST", "HST", "LU" or "HST+EST" on a triad.

    Only the observed values are used, and never a truth. The prior of each amplitude is log-normal,
    with 95% of it within `prior`: (low, high), or one such pair for each mode. The start is taken
    to be as in `assimilate`.

    Each member of a `GuidedFilter` carries its own b, so the last analysis is the posterior, and
    `runs` independent filters are pooled. Up to 20 observations a pilot finds where b lies, and the
    runs start there and are weighed back to the prior. That is exact, but for sampling error. On
    longer records resampling would leave too few values of b, so a kernel refreshes them (Liu and
    West 2001), which is an approximation. Where the runs differ, the posterior is widened to allow
    for that. By default `members` and `dt` follow from the record and the triad, and the call takes
    about a minute on two cores.

    Returns `noise` (the median), `noise_low` and `noise_high` (95%), `noise_samples` and
    `log_evidence`. `weakly_informed` marks amplitudes of which the data say little. If the runs
    disagree, as `r_hat` shows, it warns and `converged` is 0. With another model's name as
    `against`, `log_bayes_factor` is positive where the data favour `model`.
    """
    names = [choice("model", model, TRANSPORT_MODELS)]
    names += [] if against is None else [choice("against", against, TRANSPORT_MODELS)]
    if not isinstance(triad, Triad | None):
        raise InputError(f"triad must be a Triad, not {triad!r}")
    plain, bounds = Model("DET", triad), ranges("prior", prior)
    observed, (low, high) = Observed.of(observations, plain), np.log(bounds).T
    law = log_normal_prior(bounds)
    runs = whole("runs", runs, least=2, most=SAMPLES)
    cycles = max(int(observed.is_observed.sum()), 1)
    last_time = observed.times[observed.is_observed].max(initial=0)
    default_members = int(np.clip(_MEMBER_CYCLES / runs / cycles, 20_000, 200_000))
    members = whole("members", default_members if members is None else members, 10, 2_000_000)
    dt = positive("dt", _enough_dt(plain, initial, last_time) if dt is None else dt)
    setup = Setup(dt, choice("scheme", scheme, SCHEMES))
    threads = whole("threads", min(runs, os.cpu_count() or 1) if threads is None else threads)

    def problem(run: int | str) -> Problem:
        own_seed = derive_seed(seed, "posterior", run)
        return Problem(
            observed, first_ensemble(plain, initial, initial_spread, members, own_seed), own_seed
        )

    filters = runs + len(_PILOTS) * (cycles <= _LONGEST_EXACT_RECORD)
    with progress_bar(
        "estimate_noise", len(names) * filters * len(observed.times), progress
    ) as count:
        fits = [
            _runs(UnknownNoise(name, triad), problem, setup, law, runs, threads, count)
            for name in names
        ]
    fit = xr.Dataset(_posterior(fits[0], high - low, seed), {"mode": list(MODES)})
    if against is not None:
        other, error = _log_evidence(fits[1])
        fit["log_bayes_factor"] = fit["log_evidence"] - other
        fit["log_bayes_factor_error"] = np.hypot(fit["log_evidence_error"], error)
    outliers = np.all([run.outliers for run in fits[0]], axis=0)
    warn_of_outliers(outliers, observed)
    if not fit["converged"]:
        message = f"the {runs} runs disagree (r_hat is {fit['r_hat'].values.max():.2f}), so do not "
        message += "trust the intervals. Raise members, or ask whether this model can fit the data"
        warnings.warn(message, NumericalWarning, stacklevel=2)
    fit = fit.merge(observed.as_dataset().drop_vars(observed.layout.true_name, errors="ignore"))
    return described(
        fit,
        f"Posterior of the noise of the {names[0]} triad",
        summary=_in_words(fit),
        model=names[0],
        against=names[1] if against else None,
        prior=bounds.ravel(),
        prior_law="log-normal, with 95% of each amplitude between its two values of prior",
        **{key: value for key, value in plain.parameters().items() if key.startswith("triad_")},
        **record_initial(fit, plain, initial, members, initial_spread),
        members=members,
        runs=runs,
        dt=setup.dt,
        scheme=setup.scheme,
        seed=seed,
        outliers=int(outliers.sum()),
    )


def log_normal_prior(bounds: np.ndarray) -> Gaussian:
    low, high = np.log(bounds).T
    return Gaussian((low + high) / 2, np.diag(((high - low) / (2 * Z_95)) ** 2))


def _enough_dt(plain: Model, initial: ArrayLike | None, until: float) -> float:
    """Short enough for RK4 to keep the energy to about 0.1%. It loses until × rate⁶ × dt⁵."""
    assert isinstance(plain.triad, Triad)
    size = np.linalg.norm(plain.initial_states(initial, None), axis=1).max()
    rate = max(abs(plain.triad.coupling) * np.ptp(plain.triad.curl) * size, 0.5)
    return float(0.43 / rate * min(120 / (rate * until + 1e-9), 1) ** 0.2)


def _runs(
    model: UnknownNoise,
    problem: Callable[[int | str], Problem],
    setup: Setup,
    prior: Gaussian,
    runs: int,
    threads: int,
    progress: Callable[[int], object] | None,
) -> list[JointRun]:
    lock, stopped = threading.Lock(), False

    def count() -> None:
        if stopped:  # by Ctrl-C, which only the main thread hears
            raise KeyboardInterrupt
        with lock:
            if progress:
                progress(1)

    def run(name: int | str, proposal: Gaussian, bandwidth: float) -> JointRun:
        return joint_run(model, problem(name), setup, prior, proposal, bandwidth, count)

    with ThreadPoolExecutor(threads) as pool:
        try:
            if problem(0).observed.is_observed.sum() > _LONGEST_EXACT_RECORD:
                # A shared pilot's error would be in every run, and so hidden from r_hat.
                return list(pool.map(lambda n: run(n, prior, _BANDWIDTH), range(runs)))
            pilots = pool.map(lambda name: run(name, prior, _BANDWIDTH), _PILOTS)
            proposal = _proposal([pilot.moments() for pilot in pilots], prior)
            return list(pool.map(lambda n: run(n, proposal, 0), range(runs)))
        finally:
            stopped = True


def _proposal(pilots: list[Gaussian], prior: Gaussian) -> Gaussian:
    """The prior times the pilots' likelihood, with that likelihood widened so as to be safe."""
    means = np.array([pilot.mean for pilot in pilots])
    covariance = np.mean([pilot.covariance for pilot in pilots], axis=0) + np.cov(
        means.T, bias=True
    )
    precision, prior_precision = (
        np.linalg.inv(covariance + 0.05**2 * np.eye(3)),
        np.linalg.inv(prior.covariance),
    )
    share = _WIDENING**-2
    widened = np.linalg.inv(share * precision + (1 - share) * prior_precision)
    pull = share * precision @ means.mean(axis=0) + (1 - share) * prior_precision @ prior.mean
    return Gaussian(widened @ pull, widened)


def _log_evidence(runs: list[JointRun]) -> tuple[float, float]:
    values = np.array([run.log_evidence for run in runs])
    mean = np.logaddexp.reduce(values) - np.log(len(values))
    return float(mean), float(values.std(ddof=1) / np.sqrt(len(values)))


def _allowance(disagreement: np.ndarray, runs: int) -> np.ndarray:
    """How much wider than the pooled runs an interval must be, by Rubin's rule (1987).

    `disagreement` is the variance of the runs' means over that within a run. A few runs show it
    only roughly, so it counts with Student's t.
    """
    between = (1 + 1 / runs) * disagreement + 1e-12
    freedom = (runs - 1) * (1 + 1 / between) ** 2
    pooled = 1 + (1 - 1 / runs) * disagreement
    return special.stdtrit(freedom, _LEVELS[-1]) / Z_95 * np.sqrt((1 + between) / pooled)


def _posterior(runs: list[JointRun], prior_widths: np.ndarray, seed: int) -> dict[str, Any]:
    """The runs count alike, so any disagreement between them widens the intervals."""
    weights = np.concatenate([run.weights for run in runs]) / len(runs)
    rng, log_noise = generator(seed, "samples"), np.concatenate([run.log_noise for run in runs])
    drawn = log_noise[systematic(weights, rng)]
    means, covariances = zip(*(run.moments() for run in runs), strict=True)
    within = np.mean(covariances, axis=0).diagonal() + 1e-12
    disagreement = np.var(means, axis=0, ddof=1) / within
    low, median, high = np.quantile(drawn, _LEVELS, axis=0)
    up_to_the_prior = np.maximum(prior_widths / (high - low + 1e-12), 1)
    widening = np.minimum(_allowance(disagreement, len(runs)), up_to_the_prior)
    drawn = median + widening * (drawn - median)
    low, median, high = np.quantile(drawn, _LEVELS, axis=0)
    r_hat, share = np.sqrt(1 + disagreement), (high - low) / prior_widths
    log_evidence, error = _log_evidence(runs)
    return {
        "noise": ("mode", np.exp(median)),
        "noise_low": ("mode", np.exp(low)),
        "noise_high": ("mode", np.exp(high)),
        "noise_samples": (
            ("sample", "mode"),
            np.exp(drawn[rng.integers(len(drawn), size=SAMPLES)]),
        ),
        "share_of_prior": ("mode", share),
        "weakly_informed": ("mode", (share > 0.5).astype(np.int8)),
        "r_hat": ("mode", r_hat),
        "converged": ((), np.int8((r_hat <= MOST_R_HAT).all())),
        "log_evidence": ((), log_evidence),
        "log_evidence_error": ((), error),
    }


def _in_words(fit: xr.Dataset) -> str:
    sentences = []
    for mode in MODES:
        one = fit.sel(mode=mode)
        value, low, high = (float(one[name]) for name in ("noise", "noise_low", "noise_high"))
        doubt = "; the data say little about it" if one["weakly_informed"] else ""
        sentences.append(f"b_{mode} is {value:.2g} ({low:.2g} to {high:.2g}){doubt}.")
    return " ".join(sentences)
