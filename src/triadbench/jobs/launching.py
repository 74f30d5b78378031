"""Making sure that every job starts, and starts with the config that the run began with."""

import ast
import builtins
import hashlib
import os
import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from triadbench.errors import InputError
from triadbench.storage.files import atomic, write_text

FROZEN_CONFIG = "TRIADBENCH_FROZEN_CONFIG"
CONFIG_FLAGS = {"--configfile": ("--configfile", "--configfiles"), "--config": ("--config", "-C")}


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


def check_slurm_names(resources: Iterable[str]) -> None:
    """Snakemake evaluates each `name=value` as Python, so 2024-123 would become 1901."""
    for name, _, value in (resource.partition("=") for resource in resources):
        if name in ("slurm_account", "slurm_partition") and _changes_as_python(value):
            raise InputError(
                f"Snakemake would read the {name} {value} as Python, and get something else. "
                f"In the profile, write it with both kinds of quotes: \"'{value}'\""
            )


def _changes_as_python(value: str) -> bool:
    if re.fullmatch("[0-9_]+", value):
        return str(int(value.replace("_", "") or 0)) != value
    try:
        nodes = list(ast.walk(ast.parse(value, mode="eval")))
    except SyntaxError:
        return False
    if any(isinstance(node, ast.Constant) and isinstance(node.value, str) for node in nodes):
        return False  # quoted, or an expression that is meant
    return all(hasattr(builtins, node.id) for node in nodes if isinstance(node, ast.Name))
