import subprocess
import sys

import pytest

import triadbench as tb
from triadbench.cli import main
from triadbench.jobs import launching


@pytest.mark.parametrize("value", ["2024-123", "0123", "all", "1_000", "1e3"])
def test_a_slurm_name_that_python_would_change_is_refused(value):
    with pytest.raises(tb.InputError, match="both kinds of quotes"):
        launching.check_slurm_names([f"slurm_account={value}"])
    launching.check_slurm_names(
        [f"slurm_account='{value}'", "slurm_partition=short", "runtime=2-1"]
    )


def test_plain_snakemake_is_told_of_a_flag_that_it_drops():
    launching.check_flags_given_once(["--config", "seed=1", "dt=1", "--configfile", "a", "b"])
    for arguments in (
        ["-C", "seed=1", "--config", "dt=1"],
        ["--configfile=a", "--configfile", "b"],
    ):
        with pytest.raises(tb.InputError, match="keeps only the last"):
            launching.check_flags_given_once(arguments)


def test_a_python_under_a_name_with_a_space_works_unquoted(tmp_path, monkeypatch):
    (python := tmp_path / "my python").symlink_to(sys.executable)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "executable", str(python))
    command = f"{launching.python_for_the_shell()} -c 'print(6 * 7)'"
    assert subprocess.check_output(command, shell=True, text=True) == "42\n"


def test_help_lists_the_targets_with_their_times(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    lines = {line.split()[0]: line for line in capsys.readouterr().out.splitlines() if line.strip()}
    for target in (
        "all",
        "thorough",
        "leaderboard",
        "closures",
        "recovery",
        "published",
        "schemes",
    ):
        assert "minute" in lines[target]
