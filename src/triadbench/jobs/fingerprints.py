"""A digest of the code that a job runs, so that an edit to it reruns that job and no other."""

import ast
import hashlib
import sys
from functools import cache
from pathlib import Path

from triadbench.storage import files

_LIBRARY = Path(__file__).parents[2]
file_digest = cache(files.file_digest)
_PUBLIC_NAMES = _LIBRARY / "triadbench/__init__.py"


def fingerprint(script: str | Path, *modules: str) -> str:
    """Of the script, the modules, and the library's and the user's own code that they import."""
    pending = [Path(script)]
    for module in modules:
        pending += _find(module, _LIBRARY) if _ours(module) else _find_users(module)
    seen: set[Path] = set()
    while pending:
        path = pending.pop()
        if path not in seen:
            seen.add(path)
            pending += _imported(path)
    digests = sorted(file_digest(path) for path in seen)
    return hashlib.sha256("".join(digests).encode()).hexdigest()[:16]


def _ours(module: str) -> bool:
    return module.partition(".")[0] == "triadbench"


@cache
def _find(module: str, root: Path) -> list[Path]:
    stem = root.joinpath(*module.split("."))
    return [path for path in (stem.with_suffix(".py"), stem / "__init__.py") if path.is_file()]


def _find_users(module: str) -> list[Path]:
    """A user's module, which checking the config has imported."""
    file = getattr(sys.modules.get(module), "__file__", None)
    return [Path(file)] if file and file.endswith(".py") else _find(module, Path.cwd())


@cache
def _imported(path: Path) -> list[Path]:
    found: list[Path] = []
    # The library's files import nothing of the user's, whatever the user's files are called.
    users = not path.is_relative_to(_LIBRARY / "triadbench")
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            names, level = [alias.name for alias in node.names], 0
        elif isinstance(node, ast.ImportFrom):
            base, level = [node.module] if node.module else [], node.level
            names = base + [".".join([*base, alias.name]) for alias in node.names]
        else:
            continue
        for name in names:
            if level:
                found += _find(name, path.parents[level - 1])
            elif name == "triadbench" and not users:
                continue  # `from triadbench import limits` uses none of the public names
            elif path == _PUBLIC_NAMES and name.startswith("triadbench.plots"):
                continue  # a user's code can reach `tb.plot`, but no result depends on it
            elif _ours(name):
                found += _find(name, _LIBRARY)
            elif users:
                found += _find(name, Path.cwd())
    return found
