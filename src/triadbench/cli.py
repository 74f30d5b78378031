"""The command line: `triadbench init FOLDER` and `triadbench run`."""

import argparse
import hashlib
import json
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from triadbench.config.load import load_config
from triadbench.config.locations import ROOT, config_files
from triadbench.config.schema import Config
from triadbench.config.yaml_reader import read_yaml
from triadbench.errors import InputError
from triadbench.storage.files import write_text
from triadbench.version import __version__

_COPIED = (
    "config.yaml",
    "workflow/quick.yaml",
    "workflow/profiles/local/config.yaml",
    "workflow/profiles/slurm/config.yaml",
)


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    parser = argparse.ArgumentParser(prog="triadbench", description="Stochastic triad experiments.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("init", help="make a folder with the paper's config").add_argument("folder")
    commands.add_parser("run", help="run the workflow here; further arguments go to Snakemake")
    try:
        if arguments[:1] == ["run"]:
            command = snakemake_command(arguments[1:])
            # Snakemake starts `python` for each job, which must be this environment's.
            path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
            os.execve(sys.executable, command, os.environ | {"PATH": path})
        init(Path(parser.parse_args(arguments).folder))
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")


def init(folder: Path) -> None:
    """Copy what a user may edit. The rules stay in the package, so an upgrade brings new ones."""
    for name in _COPIED:
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists already; choose another folder")
    for name in _COPIED:
        write_text(folder / name, (ROOT / name).read_text(encoding="utf-8"))
    print(f"Made {folder / 'config.yaml'}. In that folder, `triadbench run` regenerates the paper.")


def snakemake_command(arguments: list[str]) -> list[str]:
    parser = argparse.ArgumentParser(prog="triadbench run", add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="+", type=Path, default=[])
    parser.add_argument("--directory", "-d", type=Path)
    parser.add_argument("--cores", "-c", "--jobs", "-j", "--profile", nargs="?", const="all")
    parser.add_argument("--help", "-h", action="store_true")
    parser.add_argument("--config", "-C", nargs="*")
    parser.add_argument("--replace-workflow-config", action="store_true")
    given, _ = parser.parse_known_args(arguments)
    if not (given.help or given.configfile or given.directory or Path("config.yaml").exists()):
        raise InputError("there is no config.yaml here; make one with `triadbench init FOLDER`")
    own = ["--snakefile", str(ROOT / "Snakefile"), "--rerun-incomplete"]
    if not (given.cores or "SNAKEMAKE_PROFILE" in os.environ):
        own = ["--cores", "all", *own]
    if given.configfile:
        arguments = _with_clean_files(arguments, given)
    return [sys.executable, "-m", "snakemake", *own, *arguments]


def _with_clean_files(arguments: list[str], given: argparse.Namespace) -> list[str]:
    """Snakemake parses --configfile itself, as strict UTF-8 YAML, so hand it clean copies."""
    folder = given.directory or Path.cwd()
    if not (given.config or given.directory):  # these can change what is right
        load_config(config_files(folder, given.configfile, given.replace_workflow_config))
    copies = {}
    for file in given.configfile:
        text = json.dumps(read_yaml(file, Config.model_fields)[0], indent=1, ensure_ascii=False)
        digest = hashlib.sha256(text.encode()).hexdigest()[:16]
        copies[file] = folder / ".snakemake" / "configs" / f"{digest}.yaml"
        write_text(copies[file], text)
    cleaned = []
    for argument in arguments:
        flag, equals, value = argument.partition("=")
        if flag.startswith("--configfile") and equals:
            cleaned += [flag, str(copies[Path(value)])]
        else:
            cleaned.append(str(copies.get(Path(argument), argument)))
    return cleaned
