"""Memory and run time of a job, from the size of its experiment. Both err on the high side."""

import math
from dataclasses import dataclass

from triadbench.config.checks import Span
from triadbench.diagnostics.moments import BLOCK_MEMBERS
from triadbench.experiments.building import Settings, candidate_count

BASE_MB = 500  # Python, xarray and Numba while it compiles
SWEEP_JOB_STEPS = 6e9
_STEP_SECONDS = {"ssprk3": 3e-8, "midpoint": 2e-7}  # several times a laptop's
_ANALYSIS_SECONDS = 1e-3
_RERUNS = 30  # for a filter that may run its forecasts again
_ONE_FORECAST = ("SIR", "RegularisedFilter", "EnKF", "ETKF", "FreeRun")


@dataclass(frozen=True)
class Cost:
    seconds: float = 0
    values: float = 0  # float64 numbers held at once

    @property
    def is_short(self) -> bool:
        return self.seconds < 30

    def mem_mb(self, attempt: int = 1) -> int:
        """Doubles with each attempt."""
        return math.ceil(BASE_MB + 8e-6 * self.values) << (attempt - 1)

    def minutes(self, attempt: int = 1) -> int:
        return math.ceil(3 + self.seconds / 60) << (attempt - 1)


def _stepping(settings: Settings, members: float, until: float) -> float:
    return max(members, 8) * until / settings["dt"] * _STEP_SECONDS[settings["scheme"]]


def _times(settings: Settings) -> float:
    return settings["until"] / settings["save_every"] + 1


def truth(settings: Settings) -> Cost:
    members = 1 if settings["model"] == "DET" else settings["repetitions"]
    return Cost(_stepping(settings, members, settings["until"]), 12 * members * _times(settings))


def ensemble_jobs(settings: Settings, asked: int) -> int:
    return min(asked, math.ceil(settings["members"] / BLOCK_MEMBERS))


def ensemble(settings: Settings, jobs: int) -> Cost:
    members = settings["members"]
    rows = 15 * min(members, settings["keep_members"]) + 15 * min(members, BLOCK_MEMBERS) + 2000
    return Cost(_stepping(settings, members / jobs, settings["until"]), rows * _times(settings))


def filter_runs(settings: Settings, span: Span, runs: float, members: int, batch: int = 1) -> Cost:
    until, cycles = span
    seconds = _stepping(settings, members, until) + cycles * _ANALYSIS_SECONDS
    values = 40 * max(members * cycles, min(batch * members * cycles, 1_000_000))
    if settings.get("method", "SIR") not in _ONE_FORECAST:
        seconds *= _RERUNS
        values += 6 * members * until / cycles / settings["dt"]
    return Cost(runs * seconds, values)


def filter_run(settings: Settings, span: Span) -> Cost:
    members, repetitions = settings["members"], settings["repetitions"]
    cost = filter_runs(settings, span, repetitions, members)
    paths = (20 * members + 40 * repetitions) * span[0] / settings["scenario"]["save_every"]
    return Cost(cost.seconds, cost.values + paths)


def _sweep_runs(settings: Settings) -> int:
    return settings["repetitions"] * candidate_count(settings) * len(settings["models"])


def sweep_jobs(settings: Settings, span: Span, asked: int | None) -> int:
    steps = _sweep_runs(settings) * settings["members"] * span[0] / settings["dt"]
    jobs = asked or min(math.ceil(steps / SWEEP_JOB_STEPS), 10_000)
    return max(1, min(jobs, settings["repetitions"] * candidate_count(settings)))


def sweep(settings: Settings, span: Span, jobs: int) -> Cost:
    cost = filter_runs(settings, span, _sweep_runs(settings) / jobs, settings["members"], 128)
    return Cost(cost.seconds, cost.values + merged_sweep(settings).values / jobs)


def merged_sweep(settings: Settings) -> Cost:
    runs = _sweep_runs(settings)
    return Cost(runs * 1e-3, 3 * runs * (3 * settings["members"] + 13))


def convergence(settings: Settings) -> Cost:
    steps = settings["until"] / settings["reference_dt"]
    seconds = 3 * steps * settings["members"] * _STEP_SECONDS["midpoint"]
    return Cost(seconds, 4 * steps * BLOCK_MEMBERS)


def contestant(settings: Settings, span: Span) -> Cost:
    choices = len(settings["choices"]) * len(settings["noise_scales"])
    runs = choices * settings["tuning_repetitions"] + settings["repetitions"]
    return filter_runs(settings, span, runs, sum(settings["members"]), choices)


def baselines(settings: Settings, span: Span) -> Cost:
    runs = 2 * settings["tuning_repetitions"] + 2 * settings["repetitions"]
    return filter_runs(settings, span, runs, max(settings["reference_members"], 1000), 2)


def recovery(settings: Settings, span: Span) -> Cost:
    fits = settings["repetitions"] * len(settings["models"])
    return filter_runs(
        settings, span, fits * 16 * (settings["generations"] + 2), settings["members"], 16
    )
