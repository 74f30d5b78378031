"""Every key of a config. docs/config.md is generated from the descriptions here."""

from typing import Annotated, Any

from pydantic import Field

from triadbench.config.values import (
    ComplexArray,
    Count,
    Jobs,
    Members,
    Method,
    Mode,
    ModelName,
    Name,
    NoisyModelName,
    NonNegative,
    Number,
    Particles,
    Positive,
    Scheme,
    Section,
    Several,
    Triple,
    Whole,
    as_list,
)
from triadbench.models.triad import MODES, DEFAULT_INITIAL, DEFAULT_SPREAD
from triadbench.stepping.schemes import DRIFT_BOUND, DEFAULT_DT
from triadbench.version import FORMAT_VERSION


def key(description: str, default: Any = ...) -> Any:
    return Field(default, description=description)


def inherited() -> Any:
    return key("Overrides the top-level value.", None)


class TriadEntry(Section):
    """Three wave vectors with k + p + q = 0."""

    k: Triple = key("Wave vector.", [1.0, 0.0, 0.0])
    p: Triple = key("Wave vector.", [0.0, -1.0, 1.0])
    q: Triple = key("Wave vector.", [-1.0, 1.0, -1.0])
    parities: Triple = key("1 or -1 for each mode.", [1.0, -1.0, -1.0])
    gamma: Triple = key("Fixes the basis's phase. Parallel to no wave vector.", [1.0, 1.0, 1.0])


class NoiseModel(Section):
    """A noise model."""

    model: ModelName = key("DET, EST, HST, LU or CUSTOM.")
    noise: ComplexArray | None = inherited()
    matrix: ComplexArray | None = key("For CUSTOM: M, or one M for each Brownian motion.", None)


class Stepped(Section):
    dt: Positive | None = inherited()
    scheme: Scheme | None = inherited()


class Simulated(Stepped, NoiseModel):
    triad: TriadEntry | None = inherited()
    initial: ComplexArray | None = inherited()
    save_every: Positive | None = inherited()


class Ensemble(Simulated):
    """A free run of many members, and its moments."""

    members: Members = key("Ensemble size.")
    until: Positive = key("Last time.")
    keep_members: Members = key("How many members' paths are stored. Moments use all.", 200)
    jobs: Jobs = key("Split the members among this many jobs. No result changes.", 1)


class Scenario(Simulated):
    """A simulated truth and observations of it, or observations from a file."""

    model: ModelName = key("The truth's model. With noise, each repetition has its own.", "DET")
    until: Positive | None = key("Last time. Needed unless there is a `file`.", None)
    every: Positive | None = key("Time between observations. Needed likewise.", None)
    std: Annotated[list[Positive], as_list] | None = key(
        "Observation errors: one number, three, or one for each observed mode.", None
    )
    modes: Annotated[list[Mode], *Several] = key("The observed modes.", list(MODES))
    repetitions: Count = key("How many independent sets of observations are made.", 100)
    file: str | None = key("A CSV or netCDF file of observations, in place of a truth.", None)


class FilterMethod(Section):
    method: Method = key(
        "SIR, RegularisedFilter, TemperedFilter, EnKF, ETKF, FreeRun or `module:Class`.", "SIR"
    )
    options: dict[str, Any] = key("The filter's keyword arguments.", {})


class Filtered(Stepped, FilterMethod):
    scenario: Name = key("Gives the observations, the triad and the initial state.")
    members: Particles = key("Ensemble size.")
    repetitions: Count = key("Independent runs, each with new observation errors.", 1)
    initial_spread: NonNegative | None = inherited()


class Filter(Filtered, NoiseModel):
    """A filter on a scenario."""


class Grid(Section):
    """Every combination of these values is a candidate."""

    k: Annotated[list[Number], *Several] = key("Values of b_k.")
    p: Annotated[list[Number], *Several] = key("Values of b_p.")
    q: Annotated[list[Number], *Several] = key("Values of b_q.")


class Sweep(Filtered):
    """A filter's scores for many noise amplitudes, which share their random numbers."""

    models: Annotated[list[NoisyModelName], *Several] = key("Noise models.", ["EST", "HST"])
    grid: Grid | None = key("A grid of candidates.", None)
    candidates: list[Triple] = key("Further candidates b.", [])
    best: Count = key("How many of the best are shown.", 5)
    jobs: Jobs | None = key("Number of jobs; by default each takes about 20 s.", None)


class Convergence(NoiseModel):
    """Errors of both schemes against a fine midpoint run on the same Brownian paths."""

    members: Members = key("Number of paths.")
    until: Positive = key("Time at which the error is measured.")
    dts: Annotated[list[Positive], *Several] = key("Time steps.")
    reference_dt: Positive = key("Time step of the reference.")


class LeaderboardMethod(FilterMethod):
    """A contestant."""

    tune: dict[str, Annotated[list[Any], *Several]] = key("Values to try for options.", {})


class Leaderboard(Stepped):
    """Every method on every noise model, size and scenario."""

    scenarios: Annotated[list[Name], *Several] = key("Scenarios with a simulated truth.")
    methods: dict[Name, LeaderboardMethod] = key("The contestants, by name.")
    models: dict[Name, NoiseModel] = key("The noise models, by name.")
    members: Annotated[list[Particles], *Several] = key("Ensemble sizes.", [15])
    noise_scales: Annotated[list[Positive], *Several] = key("Multiples of the noise to try.", [1.0])
    tuning_repetitions: Count = key("Repetitions that choose the options and the scale.", 6)
    repetitions: Count = key("Other repetitions, which give the scores.", 32)
    reference_members: Particles = key("Size of the large particle filter.", 4000)


class Recovery(Stepped):
    """Fits of b by marginal likelihood, on truths whose b is known."""

    scenarios: Annotated[list[Name], *Several] = key("Scenarios with an EST, HST or LU truth.")
    models: Annotated[list[NoisyModelName], *Several] = key("Models to fit.", ["EST", "HST"])
    members: Particles = key("Size of the SIR filter.", 400)
    repetitions: Count = key("Independent truths for each scenario.", 10)
    generations: Count = key("Generations of the optimiser.", 12)


class Config(Section):
    """Defaults for every experiment, and the experiments by name."""

    format_version: Count = key("Version of this file's format.", FORMAT_VERSION)
    seed: Whole = key("The root of every random stream.", 0)
    dt: Positive = key("Time step.", DEFAULT_DT)
    scheme: Scheme = key("ssprk3 or midpoint.", "ssprk3")
    save_every: Positive = key("Time between saved values.", 0.1)
    drift_bound: Positive = key("A kept invariant that drifts more than this warns.", DRIFT_BOUND)
    triad: TriadEntry = key("The triad.", TriadEntry())
    initial: ComplexArray = key("a(0). Write complex numbers as 0.1+0.2j.", list(DEFAULT_INITIAL))
    initial_spread: NonNegative = key(
        "Standard deviation of a filter's first ensemble, on each real part.", DEFAULT_SPREAD
    )
    noise: ComplexArray = key("b, or one b for each Brownian motion.", [0.1, 0.05, 0.01])
    thorough_factor: Count = key("The target `thorough` multiplies repetitions by this.", 5)
    ensembles: dict[Name, Ensemble] = key("Ensembles, by name.", {})
    scenarios: dict[Name, Scenario] = key("Scenarios, by name.", {})
    filters: dict[Name, Filter] = key("Filter runs, by name.", {})
    sweeps: dict[Name, Sweep] = key("Calibration sweeps, by name.", {})
    convergence: Convergence | None = key("The convergence study.", None)
    leaderboard: Leaderboard | None = key("The target `leaderboard`.", None)
    recovery: Recovery | None = key("The target `recovery`.", None)
