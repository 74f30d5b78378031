"""One experiment's settings: its entry with the defaults filled in, as plain data.

They are all that a job is told, so a job reruns exactly when they change.
"""

import itertools

from pydantic import BaseModel

from triadbench.config.schema import Config
from triadbench.experiments.building import Settings

_OBSERVING = ("every", "std", "modes", "file")


def _filled(config: Config, entry: BaseModel, *also: str) -> Settings:
    settings = entry.model_dump()
    names = ["seed", "drift_bound", *also]
    names += [name for name, value in settings.items() if value is None]
    if settings.get("model") in ("DET", "CUSTOM"):
        names = [name for name in names if name != "noise"]
    return settings | config.model_dump(include=set(names))


def _without(settings: Settings, *names: str) -> Settings:
    return {name: value for name, value in settings.items() if name not in names}


def ensemble(config: Config, name: str) -> Settings:
    return {"name": name, **_without(_filled(config, config.ensembles[name]), "jobs")}


def scenario(config: Config, name: str) -> Settings:
    return {"name": name, **_filled(config, config.scenarios[name])}


def truth(config: Config, name: str) -> Settings:
    return _without(scenario(config, name), *_OBSERVING)


def _on_scenario(config: Config, settings: Settings, name: str) -> Settings:
    stage = scenario(config, name)
    return settings | {"scenario": stage, "triad": stage["triad"], "initial": stage["initial"]}


def _repeated(config: Config, name: str, settings: Settings, thorough: bool) -> Settings:
    settings = _on_scenario(config, {"name": name, **settings}, settings["scenario"])
    if thorough:
        more = settings["repetitions"] * config.thorough_factor
        stage = settings["scenario"]
        settings["repetitions"] = more if stage["file"] else min(more, stage["repetitions"])
    return settings


def filter_run(config: Config, name: str, thorough: bool = False) -> Settings:
    return _repeated(config, name, _filled(config, config.filters[name]), thorough)


def sweep(config: Config, name: str, thorough: bool = False) -> Settings:
    settings = _without(_filled(config, config.sweeps[name]), "jobs", "best")
    return _repeated(config, name, settings, thorough)


def convergence(config: Config) -> Settings:
    assert config.convergence
    return _filled(config, config.convergence, "triad", "initial")


def leaderboard_baselines(config: Config, scenario_name: str) -> Settings:
    assert config.leaderboard
    settings = _filled(config, config.leaderboard, "initial_spread")
    settings = _without(settings, "scenarios", "methods", "models", "noise_scales")
    return _on_scenario(config, settings, scenario_name)


def leaderboard_entry(config: Config, scenario_name: str, method: str, model: str) -> Settings:
    board = config.leaderboard
    assert board
    contestant = board.methods[method]
    tuned = itertools.product(*contestant.tune.values())
    return {
        **_without(leaderboard_baselines(config, scenario_name), "reference_members"),
        **_filled(config, board.models[model]),
        "method_name": method,
        "model_name": model,
        "method": contestant.method,
        "choices": [contestant.options | dict(zip(contestant.tune, v, strict=True)) for v in tuned],
        "noise_scales": board.noise_scales,
    }


def recovery(config: Config, scenario_name: str) -> Settings:
    assert config.recovery
    settings = _without(_filled(config, config.recovery, "initial_spread"), "scenarios")
    return _on_scenario(config, settings, scenario_name)


def leaderboard(config: Config) -> Settings:
    assert config.leaderboard
    settings = _filled(config, config.leaderboard)
    return settings | {
        "scenarios": {name: scenario(config, name) for name in settings["scenarios"]},
        "models": {name: _filled(config, one) for name, one in config.leaderboard.models.items()},
    }
