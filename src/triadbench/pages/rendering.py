"""Filling the templates. Everything is escaped, and pictures are embedded."""

import base64
import json
import math
from pathlib import Path
from typing import Any

import jinja2

from triadbench.version import __version__

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float) -> str:
    """Three digits. Below 0.001 and from 100,000 it is written as 1.9 × 10⁻⁵."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "−∞"
    digits, _, power = f"{value:.2e}".partition("e")
    if not -3 <= int(power) < 5:
        text = f"{float(digits):g} × 10{str(int(power)).translate(_RAISED)}"
    else:
        text = f"{value:,.0f}" if int(power) >= 3 else f"{value:.3g}"
    return text.replace("-", "−")


def words(name: str) -> str:
    return name.replace("_", " ")


def setting(value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return number(value) if isinstance(value, int | float) else str(value)


def _embedded(path: str | Path) -> str:
    return "data:image/png;base64," + base64.b64encode(Path(path).read_bytes()).decode()


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("triadbench.pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "embedded": _embedded, "words": words}
    environment.filters |= {"setting": setting, "from_json": json.loads}
    return environment.get_template(template).render(version=__version__, inf=math.inf, **values)
