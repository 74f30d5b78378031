"""Runs a page's Python to draw its pictures, and turns the tutorial into a notebook."""

import ast
import contextlib
import json
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parents[1]
# A block of Python, and the picture that follows it directly, if one does.
_BLOCK = re.compile(r"```python\n(.*?)```\n(?:\n!\[[^]]*\]\((images/[^)]+)\)\n)?", re.DOTALL)


def draw(page: Path, into: Path) -> dict[str, Any]:
    """As in a notebook, a block's picture is its last line's value. Returns the page's names."""
    names: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(DOCS.parent / "examples", "examples")
        for code, picture in _BLOCK.findall(page.read_text(encoding="utf-8")):
            block = ast.parse(code)
            last = ast.unparse(block.body.pop()) if picture else None
            exec(compile(block, page.name, "exec"), names)
            if last:
                eval(last, names).savefig(into / picture, dpi=110, metadata={"Software": None})
    return names


def notebook() -> dict[Path, str]:
    text, cells = (DOCS / "tutorial.md").read_text(encoding="utf-8"), []
    for index, part in enumerate(_BLOCK.sub(lambda block: f"\0{block[1]}\0", text).split("\0")):
        kind = {"cell_type": "markdown"}
        if index % 2:
            kind = {"cell_type": "code", "execution_count": None, "outputs": []}
        if part.strip():
            cells.append(kind | {"id": str(index), "metadata": {}, "source": part.strip()})
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    book = {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}
    return {DOCS / "tutorial.ipynb": json.dumps(book, indent=1, ensure_ascii=False) + "\n"}
