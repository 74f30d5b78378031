"""Which columns of a user's file hold observations, and of what."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from triadbench.models.triad import MODES
from triadbench.observations.operators import Layout

_MODE = r"[kpq]|\([-+.e0-9]+,[-+.e0-9]+,[-+.e0-9]+\)[+-]"
TIME_NAMES = ("time", "observation_time")
EXPECTED = 'one of k, p, q, or the label of a mode. For the variables of equations, give of="state"'


class Columns(NamedTuple):
    layout: Layout
    names: dict[str, int]  # for each column of values, in lower case, its place on the flat axis

    @property
    def chosen(self) -> list[int]:
        """The labels that have a column."""
        parts = self.layout.size // len(self.layout.labels)
        return sorted({place // parts for place in self.names.values()})


def columns_of(headings: Sequence[str], of: Any, wanted: Sequence[str] | None) -> Columns | None:
    """A mode's energy is headed by its label, and its amplitude by LABEL_real and LABEL_imag.

    Any other heading is a variable or a function's component, if `of` or `wanted` says to expect
    those. A heading that ends in _std gives errors.
    """
    spelt = {name.lower(): name for name in headings if name and name.lower() not in TIME_NAMES}
    names = [name for name in spelt if not name.endswith("_std")]
    if callable(of):
        layout = Layout.of("function", "component", range(len(names)))
        return Columns(layout, {name: n for n, name in enumerate(names)}) if names else None
    if wanted is not None:
        spelt |= {str(label).lower(): label for label in wanted}
        allowed = {f"{label}{end}".lower() for label in wanted for end in ("", "_real", "_imag")}
        names = [name for name in names if name in allowed]
    energies = [name for name in names if re.fullmatch(_MODE, name)]
    parts = [name for name in names if re.fullmatch(f"({_MODE})_(real|imag)", name)]
    if energies and of != "state":
        layout = Layout.of("modal_energy", "mode", _modes(energies, wanted))
        return Columns(layout, {name: layout.labels.index(name) for name in energies})
    if parts and of != "modal_energy":
        layout = Layout.of("state", "mode", _modes([name[:-5] for name in parts], wanted))
        places = (2 * layout.labels.index(name[:-5]) + name.endswith("imag") for name in parts)
        return Columns(layout, dict(zip(parts, places, strict=True)))
    if names and (of == "state" or (of is None and wanted is not None)):
        names = [str(x).lower() for x in wanted if str(x).lower() in names] if wanted else names
        layout = Layout.of("state", "variable", [spelt[name] for name in names])
        return Columns(layout, {name: place for place, name in enumerate(names)})
    return None


def _modes(found: Sequence[str], wanted: Sequence[str] | None) -> list[str]:
    if set(found) <= set(MODES):
        return list(MODES)
    return [mode for mode in dict.fromkeys(wanted or found) if mode in found]
