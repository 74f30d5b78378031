import subprocess
import sys
import tomllib

import pytest
import yaml
from helpers import REPOSITORY
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import triadbench as tb
from triadbench.cli import main

PROJECT = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]


def test_the_conda_environment_is_in_step_with_pyproject():
    conda = yaml.safe_load((REPOSITORY / "environment.yml").read_text())["dependencies"]
    wanted = {*PROJECT["dependencies"], f"python{PROJECT['requires-python']}", "pip"}
    assert {entry for entry in conda if isinstance(entry, str)} == wanted


def test_the_lock_file_satisfies_pyproject():
    pins = list(map(Requirement, (REPOSITORY / "requirements.lock").read_text().splitlines()))
    for need in map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dev"]):
        found = [pin for pin in pins if canonicalize_name(pin.name) == need.name]
        assert found
        assert all(next(iter(pin.specifier)).version in need.specifier for pin in found)


def test_the_citation_names_this_version():
    assert yaml.safe_load((REPOSITORY / "CITATION.cff").read_text())["version"] == tb.__version__


def test_make_says_which_python_it_needs(tmp_path):
    old = tmp_path / "old_python"
    old.write_text(
        f"#!{sys.executable}\nimport sys\nsys.version_info = (3, 9)\nexec(sys.argv[2])\n"
    )
    old.chmod(0o755)
    for name in ("Makefile", "pyproject.toml", "requirements.lock"):
        (tmp_path / name).write_bytes((REPOSITORY / name).read_bytes())
    result = subprocess.run(["make", f"PYTHON={old}"], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode != 0
    assert "needs Python 3.11 or later" in result.stderr


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "examples").mkdir()
    (tmp_path / "examples/my_filter.py").write_text("mine")
    main(["init", str(tmp_path)])
    for name in ("config.yaml", "examples/mine.yaml", "examples/my_closure.py"):
        assert (tmp_path / name).read_bytes() == (REPOSITORY / name).read_bytes()
    assert (tmp_path / "examples/my_filter.py").read_text() == "mine"
    (tmp_path / "config.yaml").write_text("seed: 7")
    with pytest.raises(SystemExit, match="exists already"):
        main(["init", str(tmp_path)])
    assert (tmp_path / "config.yaml").read_text() == "seed: 7"


def test_every_public_name_loads():
    assert all(getattr(tb, name) for name in tb.__all__)
