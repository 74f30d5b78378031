"""Checks that span several keys. They use the library's own checks, before any job starts."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from triadbench import limits
from triadbench.arguments import multiple, suggestion, triple
from triadbench.config import settings as resolve
from triadbench.config.schema import Config
from triadbench.config.values import KeyedError
from triadbench.diagnostics.moments import BLOCK_MEMBERS
from triadbench.errors import InputError
from triadbench.experiments.building import Settings, candidate_count, complex_values, model_of
from triadbench.filters.methods import filter_class, make_filter
from triadbench.models.model import Model
from triadbench.models.triad import Triad, mode_indices, mode_std
from triadbench.stepping.times import check_time_count
from triadbench.storage.variables import BASELINES

Span = tuple[float, int]  # a scenario's last observation time, and its number of times


@contextmanager
def _at(*keys: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise KeyedError(keys, str(error)) from None


def check(config: Config) -> dict[str, Span]:
    """Raise KeyedError at the first mistake. Returns each scenario's span."""
    with _at("triad"):
        Triad(**config.triad.model_dump())
    with _at("initial"):
        triple("initial", complex_values(config.initial), complex)
    with _at("noise"):
        Model("EST", noise=complex_values(config.noise))
    for name in config.ensembles:
        _ensemble(resolve.ensemble(config, name), ("ensembles", name))
    spans = {name: _scenario(config, name) for name in config.scenarios}
    for name, entry in config.filters.items():
        at = ("filters", name)
        _uses_scenario(config, at, entry.scenario, entry.repetitions)
        _filter(resolve.filter_run(config, name), at, spans[entry.scenario])
    for name, sweep in config.sweeps.items():
        at = ("sweeps", name)
        _uses_scenario(config, at, sweep.scenario, sweep.repetitions)
        _sweep(resolve.sweep(config, name), at, spans[sweep.scenario])
    if config.convergence:
        _convergence(resolve.convergence(config))
    if config.leaderboard:
        _leaderboard(config, spans)
    if config.recovery:
        _recovery(config, spans)
    return spans


def _model(settings: Settings, at: tuple[str, ...]) -> None:
    with _at(*at, "triad"):
        Triad(**settings["triad"])
    with _at(*at, "initial"):
        triple("initial", complex_values(settings["initial"]), complex)
    with _at(*at, "matrix" if settings["matrix"] or settings["model"] == "CUSTOM" else "noise"):
        model_of(settings)


def _multiple(settings: Settings, at: tuple[str, ...], name: str, unit: str) -> int:
    with _at(*at, name):
        return multiple(name, settings[name], unit, settings[unit])


def _saved_times(settings: Settings, at: tuple[str, ...]) -> int:
    _multiple(settings, at, "until", "dt")
    _multiple(settings, at, "save_every", "dt")
    intervals = _multiple(settings, at, "until", "save_every")
    with _at(*at, "save_every"):
        check_time_count("save_every", intervals)
    return intervals + 1


def _ensemble(settings: Settings, at: tuple[str, ...]) -> None:
    _model(settings, at)
    times = _saved_times(settings, at)
    kept, block = (min(n, settings["members"]) for n in (settings["keep_members"], BLOCK_MEMBERS))
    with _at(*at):
        limits.check_saved(5 * times * (kept + 5 * block), "raise save_every or lower keep_members")


def _scenario(config: Config, name: str) -> Span:
    settings, at = resolve.scenario(config, name), ("scenarios", name)
    _model(settings, at)
    if settings["file"]:
        return _file_scenario(config, settings, at)
    for needed in ("until", "every", "std"):
        if settings[needed] is None:
            raise KeyedError((*at, needed), "is needed, unless the scenario has a file")
    _multiple(settings, at, "every", "dt")
    times = _saved_times(settings, at)
    cycles = (times - 1) // _multiple(settings, at, "every", "save_every")
    if not cycles:
        raise KeyedError((*at, "every"), "must not be larger than until")
    with _at(*at, "std"):
        mode_std(settings["std"], mode_indices(settings["modes"]))
    truths = 1 if settings["model"] == "DET" else settings["repetitions"]
    with _at(*at):
        values = 5 * truths * times + 6 * settings["repetitions"] * cycles
        limits.check_saved(values, "raise save_every or lower repetitions")
    return settings["until"], cycles


def _file_scenario(config: Config, settings: Settings, at: tuple[str, ...]) -> Span:
    from triadbench.observations.files import read_observations  # loads xarray

    entry = config.scenarios[at[1]]
    for name in ("until", "every", "model", "modes", "noise", "matrix"):
        if getattr(entry, name) != type(entry).model_fields[name].default:
            raise KeyedError((*at, name), "describes a simulated truth, so cannot go with file")
    with _at(*at, "file"):
        times = read_observations(settings["file"], std=settings["std"])["observation_time"]
    return float(times[-1]), len(times)


def _uses_scenario(config: Config, at: tuple[str, ...], name: str, repetitions: int) -> None:
    key = "scenario" if len(at) == 2 else "scenarios"
    if name not in config.scenarios:
        hint = suggestion(name, config.scenarios)
        raise KeyedError((*at, key), f"there is no scenario {name!r}; {hint}")
    scenario = config.scenarios[name]
    if scenario.file and key == "scenarios":
        raise KeyedError((*at, key), f"{name} has no simulated truth, and this needs one")
    if not scenario.file and repetitions > scenario.repetitions:
        raise KeyedError(
            (*at, "repetitions"),
            f"needs {repetitions} sets of observations; raise scenarios.{name}.repetitions, "
            f"which is {scenario.repetitions}",
        )


def _runs(settings: Settings, at: tuple[str, ...], span: Span, members: int) -> None:
    with _at(*at, "members"):
        limits.check_filter_run(members, span[1])
    if span[0] / settings["dt"] > limits.STEPS:
        raise KeyedError((*at, "dt"), f"gives over {limits.STEPS:.0e} steps, the limit")
    if every := settings["scenario"]["every"]:
        with _at(*at, "dt"):
            multiple("the scenario's every", every, "dt", settings["dt"])


def _method(method: str, members: int, options: dict[str, Any], at: tuple[str, ...]) -> None:
    with _at(*at, "method"):
        filter_class(method)
    with _at(*at, "options" if options else "members"):
        make_filter(method, members, options)


def _filter(settings: Settings, at: tuple[str, ...], span: Span) -> None:
    _model(settings, at)
    _runs(settings, at, span, settings["members"])
    _method(settings["method"], settings["members"], settings["options"], at)
    save_every, remedy = settings["scenario"]["save_every"], "raise the scenario's save_every"
    with _at(*at, "dt"):
        multiple("the scenario's save_every", save_every, "dt", settings["dt"])
    with _at(*at):
        check_time_count("the scenario's save_every", math.ceil(span[0] / save_every))
        rows = 3 * settings["members"] + 12 * settings["repetitions"]
        values = rows * span[0] / save_every + 11 * settings["members"] * span[1]
        limits.check_saved(values, f"lower members or repetitions, or {remedy}")


def _sweep(settings: Settings, at: tuple[str, ...], span: Span) -> None:
    _runs(settings, at, span, settings["members"])
    _method(settings["method"], settings["members"], settings["options"], at)
    runs = candidate_count(settings) * len(settings["models"]) * settings["repetitions"]
    if not runs:
        raise KeyedError(at, "needs a grid or candidates")
    if runs > limits.SWEEP_RUNS:
        raise KeyedError(
            (*at, "grid"), f"gives {runs:,} runs, and the limit is {limits.SWEEP_RUNS:,}"
        )
    with _at(*at):
        limits.check_saved(runs * (3 * settings["members"] + 13), "lower members or repetitions")


def _convergence(settings: Settings) -> None:
    at = ("convergence",)
    _model(settings, at)
    steps = _multiple(settings, at, "until", "reference_dt")
    with _at(*at, "reference_dt"):
        limits.check_saved(4 * steps * BLOCK_MEMBERS, "raise reference_dt or lower until")
    for dt in settings["dts"]:
        with _at(*at, "dts"):
            multiple("until", settings["until"], "each of dts", dt)
            multiple("each of dts", dt, "reference_dt", settings["reference_dt"])


def _leaderboard(config: Config, spans: dict[str, Span]) -> None:
    board, at = config.leaderboard, ("leaderboard",)
    assert board
    for name in set(BASELINES) & board.methods.keys():
        raise KeyedError((*at, "methods", name), "is the name of a baseline; choose another")
    for name, method in board.methods.items():
        if math.prod(map(len, method.tune.values())) * len(board.noise_scales) > limits.JOBS:
            raise KeyedError((*at, "methods", name, "tune"), f"has over {limits.JOBS:,} choices")
    for name in board.scenarios:
        _uses_scenario(config, at, name, board.tuning_repetitions + board.repetitions)
        largest = max(*board.members, board.reference_members)
        _runs(resolve.leaderboard_baselines(config, name), at, spans[name], largest)
    for method_name in board.methods:
        for model_name in board.models:
            settings = resolve.leaderboard_entry(
                config, board.scenarios[0], method_name, model_name
            )
            _model(settings, (*at, "models", model_name))
            for options in settings["choices"]:
                _method(
                    settings["method"], min(board.members), options, (*at, "methods", method_name)
                )


def _recovery(config: Config, spans: dict[str, Span]) -> None:
    study, at = config.recovery, ("recovery",)
    assert study
    for name in study.scenarios:
        _uses_scenario(config, at, name, study.repetitions)
        settings = resolve.recovery(config, name)
        _runs(settings, at, spans[name], study.members)
        noise = model_of(settings["scenario"]).noise
        if len(noise) != 1 or noise.imag.any():
            raise KeyedError((*at, "scenarios"), f"the truth of {name} must have one real b")
