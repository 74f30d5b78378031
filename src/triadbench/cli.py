"""The command line: `triadbench init FOLDER` and `triadbench run`."""

import argparse
import json
import os
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from triadbench.errors import InputError
from triadbench.jobs.launching import CONFIG_FLAGS, saved_by_content
from triadbench.locations import ROOT, config_files
from triadbench.storage.files import write_text
from triadbench.version import __version__

_COPIED = (
    "config.yaml",
    "workflow/quick.yaml",
    "workflow/profiles/local/config.yaml",
    "workflow/profiles/slurm/config.yaml",
)
_FIGURES = {
    "schemes": "two schemes at large noise",
    "convergence": "the schemes' errors",
    "long_times": "the energies at long times",
    "calibration_map": "every candidate's score",
}
_SHOWS_ITS_OWN_OUTPUT = re.compile(
    r"-[a-z]*[npqlShv]$|--(dry-?run|logger|quiet|verbose|debug|printshell|list|summary|detailed|dag"
    r"|rulegraph|filegraph|d3dag|report|lint|unlock|cleanup|delete|touch|help|version|archive)"
)


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    parser = argparse.ArgumentParser(
        prog="triadbench",
        description="Data assimilation on stochastic triads and networks of them.",
        epilog=targets_help(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("init", help="make a folder with the paper's config").add_argument("folder")
    commands.add_parser(
        "run",
        help="make the targets here; --full-output shows all that Snakemake says, and other "
        "arguments go to it",
    )
    try:
        if arguments[:1] == ["run"]:
            command = snakemake_command(arguments[1:])
            # Snakemake starts `python` for each job, which must be this environment's.
            path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
            os.execve(sys.executable, command, os.environ | {"PATH": path})
        init(Path(parser.parse_args(arguments).folder))
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")


def targets_help() -> str:
    """From the docstrings of the workflow's target rules."""
    files = [ROOT / "Snakefile", *sorted(ROOT.glob("workflow/rules/*.smk"))]
    text = "".join(file.read_text(encoding="utf-8") for file in files)
    targets = re.findall(r'^rule (\w+):\n +"""(.*)"""', text, re.MULTILINE)
    targets += [("figure_01 … _12", "One figure of the paper. From seconds to 1 minute.")]
    targets += [(name, f"The figure of {what}. Up to 1 minute.") for name, what in _FIGURES.items()]
    lines = "".join(f"  {name:17} {meaning}\n" for name, meaning in targets)
    return f"targets, as in `triadbench run leaderboard`, with their times on two cores:\n{lines}"


def init(folder: Path) -> None:
    """Copy what a user may edit. The rules stay in the package, so an upgrade brings new ones."""
    examples = [f"examples/{path.name}" for path in ROOT.glob("examples/*.*")]
    for name in _COPIED:
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists already; choose another folder")
    for name in (*_COPIED, *(path for path in examples if not (folder / path).exists())):
        write_text(folder / name, (ROOT / name).read_text(encoding="utf-8"))
    print(f"Made {folder / 'config.yaml'}. In that folder, `triadbench run` regenerates the paper.")


def snakemake_command(arguments: list[str]) -> list[str]:
    """Snakemake keeps only the last --configfile and --config, so each is gathered into one."""
    merging = argparse.ArgumentParser(prog="triadbench run", add_help=False, allow_abbrev=False)
    merging.add_argument(*CONFIG_FLAGS["--configfile"], nargs="+", action="extend", type=Path)
    merging.add_argument(*CONFIG_FLAGS["--config"], nargs="*", action="extend")
    merging.add_argument("--full-output", action="store_true")
    merged, others = merging.parse_known_args(arguments)
    parser = argparse.ArgumentParser(prog="triadbench run", add_help=False, allow_abbrev=False)
    parser.add_argument("--directory", "-d", type=Path)
    parser.add_argument("--cores", "-c", "--jobs", "-j", "--profile", nargs="?", const="all")
    parser.add_argument("--help", "-h", action="store_true")
    parser.add_argument("--replace-workflow-config", action="store_true")
    given, _ = parser.parse_known_args(others)
    if not (given.help or merged.configfile or given.directory or Path("config.yaml").exists()):
        raise InputError("there is no config.yaml here; make one with `triadbench init FOLDER`")
    own = ["--snakefile", str(ROOT / "Snakefile"), "--rerun-incomplete"]
    own += ["--scheduler", "greedy"]  # the default solver takes longer than many of our jobs
    if not (given.cores or "SNAKEMAKE_PROFILE" in os.environ):
        own = ["--cores", "all", *own]
    if not (merged.full_output or any(map(_SHOWS_ITS_OWN_OUTPUT.match, others))):
        own = ["--logger", "triadbench", *own]
    if merged.configfile:
        own = ["--configfile", *_clean_copies(merged, given), *own]
    if merged.config:
        own = ["--config", *merged.config, *own]
    return [sys.executable, "-m", "snakemake", *own, *others]


def _clean_copies(merged: argparse.Namespace, given: argparse.Namespace) -> list[str]:
    """Snakemake parses --configfile itself, as strict UTF-8 YAML, so hand it clean copies."""
    from triadbench.config.load import load_config
    from triadbench.config.schema import Config
    from triadbench.config.yaml_reader import read_yaml

    folder = given.directory or Path.cwd()
    if not (merged.config or given.directory):  # these can change what is right
        with warnings.catch_warnings(action="ignore"):  # it is for errors, with their own lines
            load_config(config_files(folder, merged.configfile, given.replace_workflow_config))
    with warnings.catch_warnings(record=True) as notes:
        layers = [read_yaml(file, Config.model_fields)[0] for file in merged.configfile]
    for note in notes:
        print(f"warning: {note.message}", file=sys.stderr)
    texts = (json.dumps(layer, indent=1, ensure_ascii=False) for layer in layers)
    return [str(saved_by_content(folder, text)) for text in texts]
