"""The numbers of a netCDF variable, unpacked, with NaN wherever its attributes mark a gap.

xarray looks at neither the default fill value nor the valid range. netCDF4 skips a code of another
type than the variable's, and takes the range of a packed variable to be packed too.
"""

from typing import Any

import numpy as np

from triadbench.errors import InputError
from triadbench.labels import as_decimals


def unpacked(variable: Any) -> np.ndarray:
    """`variable` is netCDF4's."""
    from netCDF4 import default_fillvals

    variable.set_auto_maskandscale(False)
    stored = np.asarray(variable[...])
    about = {name: variable.getncattr(name) for name in variable.ncattrs()}
    is_gap = np.zeros(stored.shape, bool)
    if "_FillValue" in about or stored.dtype.itemsize > 1:  # every byte may be data
        is_gap |= stored == about.get("_FillValue", default_fillvals[stored.dtype.str[1:]])
    numbers = _Numbers(variable.name, stored, about)
    for code in _attribute(variable.name, about, "missing_value"):
        is_gap |= numbers.equal(code)
    bounds = [*_attribute(variable.name, about, "valid_range"), None, None][:2]
    for end, name in enumerate(("valid_min", "valid_max")):
        for bound in _attribute(variable.name, about, name)[:1]:
            bounds[end] = bound
    low, high = bounds
    return np.where(is_gap | numbers.outside(low, high, is_gap), np.nan, numbers.values)


def _attribute(variable: str, about: dict[str, Any], name: str) -> list[Any]:
    values = np.ravel(about.get(name, ()))
    try:
        return list(values if values.dtype.kind in "fiu" else values.astype(float))
    except ValueError:
        raise InputError(f"the {name} of {variable} must be numbers, not {about[name]!r}") from None


class _Numbers:
    def __init__(self, name: str, stored: np.ndarray, about: dict[str, Any]) -> None:
        self.name = name
        self.stored_type = stored.dtype
        if str(about.get("_Unsigned")).lower() == "true" and stored.dtype.kind == "i":
            stored = stored.view(stored.dtype.str.replace("i", "u"))
        self.packed = stored
        self.scale, self.offset = (
            float(as_decimals(np.array(_attribute(name, about, key) or [default]))[0])
            for key, default in (("scale_factor", 1), ("add_offset", 0))
        )
        self.is_packed = (self.scale, self.offset) != (1, 0)
        self.values = stored * np.float64(self.scale) + self.offset if self.is_packed else stored

    def _as_stored(self, number: Any) -> Any:
        if number.dtype == self.stored_type:
            return number.astype(self.packed.dtype)
        with np.errstate(over="ignore"):
            return number.astype(self.stored_type) if self.stored_type.kind == "f" else number

    def equal(self, code: Any) -> np.ndarray:
        """A code may be narrower or wider than the variable, and packed or not."""
        is_equal = self.packed == self._as_stored(code)
        if code.dtype == np.float32 and not self.is_packed:
            is_equal |= self.packed == as_decimals(np.array(code))
        if self.is_packed and code.dtype != self.stored_type:
            is_equal |= np.abs(self.values - code) < abs(self.scale) / 2
        return is_equal

    def outside(self, low: Any, high: Any, is_gap: np.ndarray) -> np.ndarray:
        """Bounds of the stored type are packed, as CF asks. Fractions or small numbers are not."""
        given = [bound for bound in (low, high) if bound is not None]
        least, most = (None if end is None else self._as_stored(end) for end in (low, high))
        if_packed = _outside(self.packed, least, most, 0)
        if not self.is_packed or all(bound.dtype == self.stored_type for bound in given):
            return if_packed
        if_unpacked = _outside(self.values, low, high, abs(self.scale) / 2)
        if self._are_plainly_unpacked(given) or (if_packed == if_unpacked)[~is_gap].all():
            return if_unpacked
        raise InputError(
            f"the valid range of {self.name} may be of its packed or of its unpacked values. Store "
            f"it as {self.stored_type}, in packed units, or save the variable without packing"
        )

    def _are_plainly_unpacked(self, bounds: list[Any]) -> bool:
        if self.packed.dtype.kind == "f" or any(bound.dtype.kind != "f" for bound in bounds):
            return False
        room = np.iinfo(self.packed.dtype)
        least, most = sorted(self.offset + self.scale * end for end in (room.min, room.max))
        return any(bound % 1 for bound in bounds) or all(least <= x <= most for x in bounds)


def _outside(values: np.ndarray, low: Any, high: Any, slack: float) -> np.ndarray:
    least = -np.inf if low is None else low - slack
    most = np.inf if high is None else high + slack
    return (values < least) | (values > most)
