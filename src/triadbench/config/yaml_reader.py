"""YAML as people save it, with the line of every key, and with limits on nesting and aliases.

It is built from the parser's events. That finds keys given twice, and avoids YAML 1.1's surprises:
here `1e-3` is a number, `010` is ten and `no` is a word.
"""

import difflib
import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from triadbench import limits
from triadbench.errors import InputError
from triadbench.storage.text_files import parse_number, read_text

KeyPath = tuple[str | int, ...]
CASE_KEPT = ("options", "tune", "parameters")  # their keys are a user's own argument names
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}


def scalar(text: str) -> Any:
    """What an unquoted value means."""
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if re.fullmatch(r"[+-]?[0-9]{1,100}", text):
        return int(text)
    number = None if "," in text else parse_number(text)
    return text if number is None else number


def clean_key(key: Any, parent: KeyPath) -> str:
    text = str(key).strip()
    return text if parent and parent[-1] in CASE_KEPT else text.lower()


def read_yaml(path: str | Path, keys: Collection[str]) -> tuple[dict[str, Any], dict[KeyPath, str]]:
    """The file's mapping, and where each of its keys stands. `keys` tells a title from a slip."""
    saved = read_text(path, limits.CONFIG_BYTES)
    text = _tidy(path, saved, keys)
    reader = _Reader(
        path,
        [*text.split("\n"), ""],
        yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)),
    )
    try:
        documents = [
            reader.value(next(reader.events), ())
            for event in reader.events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = (
            "; indent with spaces or tabs, not both" if "\n\t" in saved and "\n " in saved else ""
        )
        message = f"{path}, line {line}: this is not valid YAML: {error.problem}{hint}"
        raise InputError(message) from None
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {str(error).splitlines()[0]}") from None
    documents = [document for document in documents if document is not None] or [{}]
    if len(documents) > 1 or not isinstance(documents[0], dict):
        raise InputError(f"{path} must hold one set of lines like `key: value`")
    return documents[0], reader.places


def _tidy(path: str | Path, text: str, keys: Collection[str]) -> str:
    """Undo tabs, a title, and lists like [0,1; 0,05], keeping every line where it is."""
    lines = [line.expandtabs(8) for line in text.split("\n")]
    for index, line in enumerate(lines):
        content = line.partition("#")[0].strip()
        if re.search(r"[:={\[]|^-", content) or re.split(r"\W", content)[0].lower() in keys:
            for number, title in enumerate(lines[:index], start=1):
                _tell_of_title(f"{path}, line {number}", title.partition("#")[0].strip(), keys)
            lines[:index] = [""] * index
            break

    def with_commas(match: re.Match[str]) -> str:
        items = [item.strip() for item in match[1].split(";")]
        return "[" + ", ".join(f'"{item}"' for item in items) + "]"

    semicolon_list = r"\[(?=[^\]\[\n]*;)([-+0-9.,;eEjJ ]*)\]"
    return re.sub(semicolon_list, with_commas, "\n".join(lines))


def _tell_of_title(place: str, title: str, keys: Collection[str]) -> None:
    if not title:
        return
    first, *rest = title.split()
    near = difflib.get_close_matches(first.lower(), keys, n=1, cutoff=0.7)
    if near and len(rest) == 1 and (parse_number(rest[0]) is not None or near == ["scheme"]):
        raise InputError(
            f"{place}: {title!r} looks like a setting; did you mean '{near[0]}: {rest[0]}'? "
            "If it is a title, start it with #"
        )
    message = f"{place}: {title!r:.80} is taken for a title, and sets nothing; start it with #"
    warnings.warn(message, stacklevel=2)


@dataclass
class _Reader:
    path: str | Path
    lines: list[str]
    events: Any
    places: dict[KeyPath, str] = field(default_factory=dict)
    anchors: dict[str, tuple[Any, int, int]] = field(default_factory=dict)  # value, size, depth
    count: int = 0
    deepest: int = 0

    def place(self, event: Any) -> str:
        return f"{self.path}, line {event.start_mark.line + 1}"

    def check_comma(self, event: Any, is_key: bool) -> None:
        """Within brackets a comma ends a value, so the rest of 1,02 would be read by itself."""
        start, end = event.start_mark, event.end_mark
        before, after = self.lines[start.line][: start.column], self.lines[end.line][end.column :]
        after_comma = re.search(r"[0-9],$", before) and not event.style
        if after_comma and re.match("[0-9]" if is_key else "0[0-9]", event.value):
            raise InputError(
                f"{self.place(event)}: within brackets, the comma before {event.value} ends a "
                "value; write a decimal point, or put a space after the comma"
            )
        if is_key and not after.lstrip().startswith(":") and not before.strip().endswith("?"):
            raise InputError(f"{self.place(event)}: {event.value!r} lacks a colon and a value")

    def spend(self, event: Any, values: int, depth: int) -> None:
        self.count += values
        self.deepest = max(self.deepest, depth)
        if depth > limits.YAML_DEPTH:
            raise InputError(f"{self.place(event)}: nesting past {limits.YAML_DEPTH}, the limit")
        if self.count > limits.YAML_VALUES:
            raise InputError(
                f"{self.place(event)}: over {limits.YAML_VALUES:,} values, the limit, "
                "counting each use of an alias"
            )

    def value(self, event: Any, at: KeyPath) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise InputError(f"{self.place(event)}: the alias *{event.anchor} is not defined")
            result, size, depth = self.anchors[event.anchor]
            self.spend(event, size, len(at) + depth)
            return result
        count, deepest, self.deepest = self.count, self.deepest, 0
        self.spend(event, 1, len(at))
        if isinstance(event, yaml.ScalarEvent):
            self.check_comma(event, is_key=False)
            result = event.value if event.style else scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            result = []
            while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
                result.append(self.value(item, (*at, len(result))))
        else:
            result = self.mapping(at)
        if event.anchor:
            self.anchors[event.anchor] = result, self.count - count, self.deepest - len(at)
        self.deepest = max(self.deepest, deepest)
        return result

    def mapping(self, at: KeyPath) -> dict[str, Any]:
        result: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise InputError(f"{self.place(event)}: a key must be a plain word")
            self.check_comma(event, is_key=True)
            key = clean_key(event.value, at)
            if key in result:
                first = self.places[*at, key].rpartition(", ")[2]
                raise InputError(
                    f"{self.place(event)}: the key {key} is given twice, here and at {first}"
                )
            self.places[*at, key] = self.place(event)
            result[key] = self.value(next(self.events), (*at, key))
        inherited = result.pop("<<", [])
        for parent in inherited if isinstance(inherited, list) else [inherited]:
            if not isinstance(parent, dict):
                raise InputError(f"{self.places[*at, '<<']}: << takes an alias of a mapping")
            result = parent | result
        return result
