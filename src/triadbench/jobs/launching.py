"""Making sure that every job starts, and starts with the config that the run began with."""

import argparse
import ast
import builtins
import hashlib
import os
import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import yaml

from triadbench.errors import InputError
from triadbench.storage.files import atomic, write_text

FROZEN_CONFIG = "TRIADBENCH_FROZEN_CONFIG"
CONFIG_FLAGS = {"--configfile": ("--configfile", "--configfiles"), "--config": ("--config", "-C")}
_SLURM_NAMES = ("slurm_account", "slurm_partition")
_BARE_DIGITS = re.compile(
    rf"""({"|".join(_SLURM_NAMES)})(?:=|: +"?)([0-9][0-9_]*)"?(?:$|[\s,}}\]])"""
)


def saved_by_content(folder: Path, text: str) -> Path:
    path = folder / ".snakemake/configs" / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.yaml"
    if not path.exists():
        write_text(path, text)
    return path


def freeze_config(text: str) -> None:
    """A cluster's jobs inherit the environment, and read this copy in place of the user's files."""
    os.environ[FROZEN_CONFIG] = str(saved_by_content(Path.cwd(), text))


def python_for_the_shell() -> str:
    """Snakemake puts Python's path into commands unquoted, so an awkward path gets a stand-in."""
    if shlex.quote(sys.executable) == sys.executable:
        return sys.executable
    digest = hashlib.sha256(os.fsencode(sys.executable)).hexdigest()[:8]
    path = Path(".snakemake") / f"python-{digest}"
    if not path.exists():
        with atomic(path) as temporary:
            temporary.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} "$@"\n')
            temporary.chmod(0o755)
    return str(path)


def check_flags_given_once(arguments: Sequence[str]) -> None:
    for flag, spellings in CONFIG_FLAGS.items():
        if sum(argument.partition("=")[0] in spellings for argument in arguments) > 1:
            raise InputError(
                f"{flag} is given more than once, and Snakemake keeps only the last. Put all its "
                f"values after one {flag}, or use `triadbench run`, which merges them"
            )


def check_slurm_names(resources: Iterable[str], typed: Iterable[str] = ()) -> None:
    """Snakemake evaluates each `name=value` as Python, so 2024-123 would become 1901.

    It has made 0123 a number before we see `resources`, so that is looked for in what was `typed`:
    the arguments, and the text of the profiles.
    """
    pairs = [resource.partition("=")[::2] for resource in resources]
    for name, value in pairs:
        if name in _SLURM_NAMES and _changes_as_python(value):
            raise _would_change(name, value)
    lines = (line.partition("#")[0] for text in typed for line in text.splitlines())
    for name, digits in (pair for line in lines for pair in _BARE_DIGITS.findall(line)):
        read_as = {str(int(digits.replace("_", ""))), str(yaml.safe_load(digits))} - {digits}
        if any((name, number) in pairs for number in read_as):
            raise _would_change(name, digits)


def named_profiles(arguments: Sequence[str]) -> list[str]:
    """Those that Snakemake may have read."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--profile", "--workflow-profile", action="append", default=[])
    given = parser.parse_known_args(arguments)[0].profile
    usual = ["profiles/default", "workflow/profiles/default", os.environ.get("SNAKEMAKE_PROFILE")]
    return [name for name in (*given, *usual) if name]


def _would_change(name: str, value: str) -> InputError:
    return InputError(
        f"Snakemake would read the {name} {value} as Python, and get something else. "
        f"In the profile, write it with both kinds of quotes: \"'{value}'\""
    )


def _changes_as_python(value: str) -> bool:
    if value.isdecimal():
        return False  # a number already
    try:
        nodes = list(ast.walk(ast.parse(value, mode="eval")))
    except SyntaxError:
        return False
    if any(isinstance(node, ast.Constant) and isinstance(node.value, str) for node in nodes):
        return False  # quoted, or an expression that is meant
    return all(hasattr(builtins, node.id) for node in nodes if isinstance(node, ast.Name))
