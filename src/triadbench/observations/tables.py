"""Tables of observations, as spreadsheets and people save them."""

import csv
import io
import math
import re
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from triadbench import limits
from triadbench.errors import InputError
from triadbench.observations.columns import EXPECTED, Columns
from triadbench.storage.text_files import may_mark_thousands, parse_number, read_text

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none"}
_DELIMITERS = ",;\t| "
_COMMENT = re.compile(r"#(\s|$)")  # not a spreadsheet's #VALUE! or #N/A
_TITLE_LINES = 1000


class Table(NamedTuple):
    columns: Columns
    cells: dict[str, np.ndarray]  # by heading: the time, the values, and any errors
    places: list[str]  # where each row stands


def read_table(
    path: Path, recognise: Callable[[list[str]], Columns | None], missing: Collection[str]
) -> Table:
    lines = read_text(path, limits.OBSERVATION_BYTES).split("\n")
    start, delimiter, names, found = _find_header(path, lines, recognise)
    wanted = ["time", *found.names, *(f"{name}_std" for name in found.names)]
    for name in wanted:
        if names.count(name) > 1:
            raise InputError(f"{path}, line {start + 1}: the column {name} is given twice")
    columns = {name: names.index(name) for name in wanted if name in names}
    gaps = _MISSING | {code.strip().lower() for code in missing}
    rows, places = [], []
    doubt, comma_is_decimal, has_points = "", False, False
    for place, cells in _rows(path, lines, start, delimiter):
        if [cell.lower() for cell in cells] == names:
            continue  # a header repeated where two files were joined
        if any(cells[len(names) :]) or len(cells) <= max(columns.values()):
            raise InputError(
                f"{path}, {place}: there are {len(cells)} cells under {len(names)} headings. "
                "Leave a missing value's cell empty, and use semicolons with decimal commas"
            )
        used = {
            name: "" if cells[at].lower() in gaps else cells[at] for name, at in columns.items()
        }
        row = {name: _number(path, place, name, cell) for name, cell in used.items()}
        if math.isnan(row["time"]):
            if all(math.isnan(value) for value in row.values()):
                continue
            raise InputError(f"{path}, {place}: the time is missing")
        for cell in used.values():
            has_points |= "." in cell
            if may_mark_thousands(cell):
                doubt = doubt or f"{path}, {place}: the comma in {cell!r} may mark thousands"
            elif "," in cell:
                comma_is_decimal = True
            if has_points and comma_is_decimal:
                raise InputError(
                    f"{path}, {place}: {cell!r} has another decimal mark than earlier numbers; "
                    "use points throughout or commas throughout, and do not group thousands"
                )
        rows.append(list(row.values()))
        places.append(place)
        if len(rows) > limits.OBSERVATION_TIMES:
            raise InputError(f"{path} has over {limits.OBSERVATION_TIMES:,} rows, the limit")
    if doubt and not comma_is_decimal:
        raise InputError(f"{doubt} or decimals; write the number without a comma")
    table = np.array(rows).reshape(-1, len(columns))
    return Table(found, dict(zip(columns, table.T, strict=True)), places)


def _find_header(
    path: Path, lines: list[str], recognise: Callable[[list[str]], Columns | None]
) -> tuple[int, str, list[str], Columns]:
    # A title may look like a header, and so may a comment: the last one before the data counts.
    found = None
    for index, line in enumerate(lines[:_TITLE_LINES]):
        if found and re.match(r"""\s*["']?[-+.0-9]""", line):
            break
        for delimiter in _DELIMITERS:
            try:
                cells: list[str] = next(_reader(line.removeprefix("#"), delimiter), [])
            except csv.Error:
                continue
            names = [_clean(cell).lower() for cell in cells]
            if "time" in names and (columns := recognise(list(map(_clean, cells)))):
                if found is None or not line.startswith("#"):
                    found = index, delimiter, names, columns
                break
    if found is None:
        raise InputError(f"{path}: no line is a header with the column time and {EXPECTED}")
    return found


def _reader(text: str, delimiter: str) -> "csv._reader":  # type: ignore[name-defined]
    if delimiter == " ":
        text = "\n".join(line.strip() for line in text.split("\n"))
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)


def _rows(path: Path, lines: list[str], header: int, delimiter: str) -> Iterator[tuple[str, list]]:
    body = ("" if _COMMENT.match(line) else line.rstrip(" ") for line in lines[header + 1 :])
    reader = _reader("\n".join(body), delimiter)
    try:
        for cells in reader:
            cells = [_clean(cell) for cell in cells]
            if any(cells):
                yield f"line {header + 1 + reader.line_num}", cells
    except csv.Error as error:
        line = header + 1 + reader.line_num
        raise InputError(f"{path}, line {line}: a quoted cell is broken ({error})") from None


def _clean(cell: str) -> str:
    return cell.strip().strip("\ufeff\u200b")


def _number(path: Path, place: str, column: str, cell: str) -> float:
    if not cell:
        return math.nan
    value = parse_number(cell)
    if value is None or not math.isfinite(value):
        raise InputError(
            f"{path}, {place}: {cell[:40]!r} in the column {column} is not a finite number; "
            "if the value is missing, leave the cell empty or name this code as `missing`"
        )
    return value
