import io
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import run
from snakemake.cli import get_argument_parser

import triadbench as tb
from triadbench.cli import main
from triadbench.jobs import launching
from triadbench.jobs.display import Display


def as_snakemake_reads(tmp_path, line):
    (profile := tmp_path / "config.yaml").write_text(f"default-resources:\n  {line}\n")
    settings = get_argument_parser([str(tmp_path)]).parse_args([])
    return settings.default_resources.args, [profile.read_text()]


@pytest.mark.parametrize("value", ["2024-123", "0123", "00", "all", "1_000"])
def test_a_slurm_name_that_snakemake_would_change_is_refused(value, tmp_path):
    with pytest.raises(tb.InputError, match=f"{value} as Python.*both kinds of quotes"):
        launching.check_slurm_names(*as_snakemake_reads(tmp_path, f"slurm_account: {value}"))
    for line in (f"slurm_account: \"'{value}'\"", "slurm_partition: short", "slurm_account: 120"):
        launching.check_slurm_names(*as_snakemake_reads(tmp_path, line))


def test_a_run_with_such_an_account_stops_before_any_job(tmp_path):
    (tmp_path / "config.yaml").write_text("seed: 1")
    (tmp_path / "mine").mkdir()
    as_snakemake_reads(tmp_path / "mine", "slurm_account: 0123")
    for given in (["--profile", "mine"], ["--default-resources", "slurm_account=0123"]):
        assert "0123 as Python" in run(tmp_path, "--dry-run", *given, succeeds=False)


def test_a_retry_that_succeeds_leaves_the_run_complete(tmp_path):
    (tmp_path / "Snakefile").write_text(
        'rule flaky:\n    output: "done.csv"\n'
        '    shell: "test -e tried && touch {output} || (touch tried; false)"\n'
    )
    command = [sys.executable, "-m", "snakemake", "--cores", "1", "--logger", "triadbench"]
    for retries, is_complete in (("0", False), ("1", True)):
        (tmp_path / "tried").unlink(missing_ok=True)
        printed = subprocess.run(
            [*command, "--retries", retries], cwd=tmp_path, capture_output=True, text=True
        ).stderr
        assert ("The run is incomplete" not in printed) == is_complete
        assert ("flaky was tried again, and succeeded" in printed) == is_complete


def test_the_executors_reason_is_shown_once_and_not_a_stale_log(tmp_path):
    (log := tmp_path / "job.log").write_text("finished in 3.00 s\n")
    display = Display(shown := io.StringIO())
    display.started(1, [], ["out.nc"], [str(log)])
    for _ in range(2):
        display.failed(1, "run_filter", "sbatch: invalid partition\n    sbatch call:\n  sbatch -p")
    assert shown.getvalue().count("run_filter failed: sbatch: invalid partition\n") == 1


@pytest.mark.parametrize(
    ("made", "last"),
    [
        (["figures/a.pdf", "results/report.html"], "results/report.html"),
        (["figures/a.pdf", "figures/a.png", "results/a.nc"], "figures/a.pdf"),
        ([f"figures/{name}.pdf" for name in "abcde"], "figures"),
    ],
)
def test_the_last_line_says_what_to_open_and_warnings_come_before_it(made, last, tmp_path):
    (log := tmp_path / "job.log").write_text("note: expected\nwarning: not expected\n")
    display = Display(shown := io.StringIO())
    display.started(1, [], made, [str(log)])
    display.finished(1)
    display.summarise()
    assert shown.getvalue().splitlines()[2:] == [
        f"warning: not expected ({log})",
        f"Open {Path(last).resolve()}",
    ]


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
