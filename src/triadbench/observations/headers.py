"""The header of a table: where it stands, what parts its cells, and how they are spelt."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from triadbench.errors import InputError
from triadbench.observations.columns import EXPECTED, Columns

Recognise = Callable[[list[str]], Columns | None]
_DELIMITERS = ",;\t| "
_COMMENT = re.compile(r"#(\s|$)")  # not a spreadsheet's #VALUE! or #N/A
_TITLE_LINES = 1000


class Row(NamedTuple):
    place: str
    cells: list[str]


class Header(NamedTuple):
    line: int
    delimiter: str
    headings: list[str]


def find_header(path: Path, lines: list[str], recognise: Recognise) -> Header:
    # A title may look like a header, and so may a comment: the last one before the data counts.
    found = None
    for index, line in enumerate(lines[:_TITLE_LINES]):
        if found and re.match(r"""\s*["']?[-+.0-9]""", line):
            break
        for delimiter in _DELIMITERS:
            try:
                cells = list(map(_clean, next(_reader(line.removeprefix("#"), delimiter), [])))
            except csv.Error:
                continue
            if "time" in map(str.lower, cells) and recognise(cells):
                if found is None or not line.startswith("#"):
                    found = Header(index, delimiter, cells)
                break
    if found is None:
        raise InputError(f"{path}: no line is a header with the column time and {EXPECTED}")
    return found


def rows_under(path: Path, lines: list[str], header: Header) -> Iterator[Row]:
    body = ("" if _COMMENT.match(line) else line.rstrip(" ") for line in lines[header.line + 1 :])
    reader = _reader("\n".join(body), header.delimiter)
    repeated = [heading.lower() for heading in header.headings]  # where two files were joined
    try:
        for cells in reader:
            cells = [_clean(cell) for cell in cells]
            if any(cells) and [cell.lower() for cell in cells] != repeated:
                yield Row(f"line {header.line + 1 + reader.line_num}", cells)
    except csv.Error as error:
        line = header.line + 1 + reader.line_num
        raise InputError(f"{path}, line {line}: a quoted cell is broken ({error})") from None


def _reader(text: str, delimiter: str) -> "csv._reader":  # type: ignore[name-defined]
    if delimiter == " ":
        text = "\n".join(line.replace("\t", " ").strip() for line in text.split("\n"))
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)


def _clean(cell: str) -> str:
    return cell.strip().strip("\ufeff\u200b")
