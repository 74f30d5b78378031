"""Where the workflow and its config are, in a checkout and in an installed wheel."""

from collections.abc import Sequence
from pathlib import Path

_PACKAGE = Path(__file__).parent
ROOT = _PACKAGE / "project" if (_PACKAGE / "project").is_dir() else _PACKAGE.parents[1]


def config_files(folder: Path, given: Sequence[Path], replace: bool) -> list[Path]:
    """The folder's config.yaml (or else the workflow's own), followed by the given files."""
    if replace and given:
        return list(given)
    own = folder / "config.yaml"
    return [own if own.exists() else ROOT / "config.yaml", *given]
