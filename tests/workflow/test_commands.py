"""The manual's shell commands, as dry runs in a user's new folder."""

import re
import shlex

import pytest
from helpers import REPOSITORY, run, snippets

from triadbench.cli import main

LINES = [line.partition("#")[0].strip() for text in snippets("sh") for line in text.splitlines()]
LAUNCH = re.compile("(?:snakemake|triadbench run)(?: --cores 2)?(.*)")
# `make test-slurm` runs the cluster's, and test_end_to_end.py makes the report, from real results.
ELSEWHERE = ("profiles/slurm", "--report")
ARGUMENTS = {
    found[1].replace(" --dry-run", "").strip()
    for found in filter(None, map(LAUNCH.match, LINES))
    if not any(word in found[1] for word in ELSEWHERE)
}


@pytest.mark.parametrize("arguments", sorted(ARGUMENTS))
def test_each_launch_plans_its_jobs(arguments, tmp_path):
    main(["init", str(tmp_path)])
    (tmp_path / "results").mkdir()
    (tmp_path / "results/config.yaml").write_bytes((tmp_path / "config.yaml").read_bytes())
    words = shlex.split(arguments)
    printed = run(tmp_path, "--dry-run", *words)
    expected = {"--unlock": "Unlocked", "thorough": "results/thorough/report.html"}
    assert expected.get(arguments, "This was a dry-run") in printed


def test_each_other_command_exists():
    targets = " ".join(re.findall(r"^(\w[\w -]*):", (REPOSITORY / "Makefile").read_text(), re.M))
    for line in filter(None, LINES):
        if line.startswith("make"):
            assert set(line.split()[1:]) <= set(targets.split())
        else:  # `make test-install` runs these
            assert LAUNCH.match(line) or re.match("pip install|source|cd |triadbench init", line)
