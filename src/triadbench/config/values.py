"""The kinds of value that a config holds, each read as generously as is unambiguous."""

import cmath
import re
from collections.abc import Collection
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from triadbench import limits
from triadbench.arguments import choice, suggestion
from triadbench.filters.methods import locate
from triadbench.models.model import MODEL_NAMES
from triadbench.models.triad import MODES
from triadbench.stepping.schemes import SCHEMES
from triadbench.storage.text_files import may_mark_thousands, parse_number

NAME_PATTERN = r"[a-z][a-z0-9_-]{0,63}"


class KeyedError(ValueError):
    """A mistake at a path of keys."""

    def __init__(self, keys: tuple[str | int, ...], message: str) -> None:
        super().__init__(message)
        self.keys = keys


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise KeyedError((key,), f"unknown key; {suggestion(key, cls.model_fields)}")
        return data


def _number(value: Any) -> Any:
    if isinstance(value, str) and may_mark_thousands(value):
        raise ValueError(f"the comma in {value!r} may mark thousands or decimals; leave it out")
    parsed = parse_number(value.replace("_", "")) if isinstance(value, str) else value
    if isinstance(parsed, bool) or not isinstance(parsed, int | float):
        raise ValueError(f"must be a number, not {value!r:.60}")
    return parsed


def _complex(value: Any) -> float | str:
    """A float, or the text of a complex number, which JSON and YAML can both hold."""
    if isinstance(value, str) and value.strip(" )").lower().endswith("j"):
        try:
            number = complex(value.replace(" ", "").replace(",", "."))
        except ValueError:
            raise ValueError(f"must be a number, like 0.1 or 0.1+0.2j, not {value!r:.60}") from None
    else:
        number = complex(_number(value))
    if not cmath.isfinite(number):
        raise ValueError("must be finite")
    return str(number).strip("()") if number.imag else number.real


def _complex_array(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise ValueError(f"must be a list, like [0.1, 0.05, 0.01], not {value!r:.60}")
    return [_complex_array(item) if isinstance(item, list) else _complex(item) for item in value]


def _name(value: str) -> str:
    name = value.strip().lower()
    if not re.fullmatch(NAME_PATTERN, name):
        raise ValueError(
            "a name is a letter, then up to 63 letters, digits, - or _, with no space or accent"
        )
    return name


def _method(value: str) -> str:
    module, name = locate(value)
    return f"{module}:{name}" if ":" in value else name


def _distinct(values: list[Any]) -> list[Any]:
    if len(set(map(repr, values))) < len(values):
        raise ValueError("a value is given twice")
    return values


def _one_of(options: Collection[str]) -> BeforeValidator:
    return BeforeValidator(lambda value: choice("it", value, options))


_as_number = BeforeValidator(_number)
as_list = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
Several = (Field(min_length=1), as_list, AfterValidator(_distinct))

Number = Annotated[float, _as_number]
Positive = Annotated[float, Field(gt=0), _as_number]
NonNegative = Annotated[float, Field(ge=0), _as_number]
Whole = Annotated[int, Field(ge=0), _as_number]
Count = Annotated[int, Field(ge=1, le=limits.REPETITIONS), _as_number]
Jobs = Annotated[int, Field(ge=1, le=limits.JOBS), _as_number]
Members = Annotated[int, Field(ge=1, le=limits.MEMBERS), _as_number]
Particles = Annotated[int, Field(ge=1, le=limits.MEMBERS_IN_MEMORY), _as_number]
Triple = Annotated[list[Number], Field(min_length=3, max_length=3)]
ComplexArray = Annotated[list[Any], BeforeValidator(_complex_array)]
Name = Annotated[str, AfterValidator(_name)]
Method = Annotated[str, AfterValidator(_method)]
Mode = Annotated[str, _one_of(MODES)]
ModelName = Annotated[str, _one_of(MODEL_NAMES)]
NoisyModelName = Annotated[str, _one_of(("EST", "HST", "LU"))]
Scheme = Annotated[str, _one_of(SCHEMES)]
