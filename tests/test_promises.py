"""What was released keeps working: stored files, config keys, and the public interface."""

import inspect
import json
from operator import attrgetter
from pathlib import Path

import netCDF4
import pytest
from helpers import run

import triadbench as tb
from triadbench.config.load import load_config
from triadbench.config.schema import Config

FIXTURES = Path(__file__).parent / "fixtures"
RELEASES = [json.loads(path.read_text()) for path in sorted(FIXTURES.glob("interface_*.json"))]


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("format_*/*.nc")), ids=lambda path: path.stem)
def test_stored_files_open_whole(path):
    dataset = tb.open_result(path)
    with netCDF4.Dataset(path) as file:
        assert set(file.variables) == set(dataset.variables)
        assert set(file.ncattrs()) == set(dataset.attrs)


@pytest.mark.parametrize("folder", sorted(FIXTURES.glob("format_*")), ids=lambda path: path.name)
def test_stored_configs_load_and_name_the_released_targets(folder, tmp_path):
    assert load_config([folder / "config.yaml"]).config.ensembles["small"].members == 5
    (tmp_path / "config.yaml").write_bytes((folder / "config.yaml").read_bytes())
    targets = set(run(tmp_path, "--list-target-rules").split())
    assert all(set(release["targets"]) <= targets for release in RELEASES)
    assert "run_contestant" in run(tmp_path, "--dry-run", "all", "leaderboard", "recovery")


@pytest.mark.parametrize(("name", "call"), [x for one in RELEASES for x in one["python"].items()])
def test_released_calls_still_bind(name, call):
    positional, keywords = call
    signature = inspect.signature(attrgetter(name)(tb))
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional, **dict.fromkeys(keywords))


@pytest.mark.parametrize("release", RELEASES)
def test_released_config_keys_remain(release):
    schema = Config.model_json_schema()
    sections = {"Config": schema} | schema["$defs"]
    for section, keys in release["config"].items():
        assert set(keys) <= sections[section]["properties"].keys()
