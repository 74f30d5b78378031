"""Arguments that carry labels: a DataArray, a Series, a DataFrame or a dict. Their labels win."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from triadbench.errors import InputError

TIME_NAMES = ("time", "observation_time")
_SINGLE_PRECISION = 1e-6  # a few roundings of a 32-bit number


class Axis(NamedTuple):
    name: Any = None
    labels: list[Any] | None = None


@dataclass(frozen=True)
class Labelled:
    """An argument's values, and what it says of each of their axes. A plain one has no axes."""

    name: str
    values: Any
    axes: tuple[Axis, ...] = ()

    @classmethod
    def of(cls, name: str, given: Any) -> "Labelled":
        if hasattr(given, "data_vars"):
            raise InputError(f"{name} must be one array, not a Dataset; choose a variable of it")
        if hasattr(given, "dims"):
            return cls(name, *_of_xarray(given))
        if hasattr(given, "axes") and hasattr(given, "to_numpy"):
            return cls(name, given.to_numpy(), tuple(map(_of_pandas, given.axes)))
        if isinstance(given, Mapping):
            try:
                values = np.array(list(given.values()))
            except ValueError:
                raise InputError(f"{name} must have values of one length") from None
            return cls(name, values, (Axis(None, list(given)), *[Axis()] * (values.ndim - 1)))
        return cls(name, given)

    def find(self, dimension: str, labels: Collection[Any], after: int = 0) -> list[int]:
        """The axes that have this name, or any of these labels."""
        known, names = set(labels), (dimension, f"other_{dimension}")
        return [
            place
            for place, axis in enumerate(self.axes[after:], after)
            if axis.name in names or not known.isdisjoint(axis.labels or ())
        ]

    def picked(self, place: int, noun: str, labels: Sequence[Any], others: bool) -> "Labelled":
        """With that axis at these labels. `others` allows it to have more."""
        own = self.axes[place].labels
        if own is None or own == list(labels) or _are_row_numbers(own, labels):
            return self
        index = {label: number for number, label in enumerate(own)}
        if len(index) < len(own):
            raise InputError(f"{self.name} has a {noun} twice")
        if absent := [label for label in labels if label not in index]:
            raise InputError(f"{self.name} lacks the {noun} {absent[0]}; it has {own!s:.60}")
        if not others and (strangers := sorted(map(str, index.keys() - set(labels)))):
            raise InputError(f"{self.name} has the label {strangers[0]}, which is no {noun} here")
        return self.taken(place, [index[label] for label in labels])

    def taken(self, place: int, indices: Any) -> "Labelled":
        axes = (*self.axes[:place], Axis(self.axes[place].name), *self.axes[place + 1 :])
        return replace(self, values=self.values.take(indices, place), axes=axes)

    def moved(self, places: Sequence[int], to_front: bool = False) -> "Labelled":
        others = [place for place in range(len(self.axes)) if place not in places]
        order = [*places, *others] if to_front else [*others, *places]
        return replace(
            self, values=self.values.transpose(order), axes=tuple(self.axes[n] for n in order)
        )

    def in_order(
        self, dimension: str, labels: Sequence[Any], *, others: bool = False, after: int = 0
    ) -> "Labelled":
        """With the axes of these labels last, in their order. The first `after` axes stay put."""
        if len(self.axes) <= after:
            return self
        # If no axis fits, the last one is meant, and any labels that it has are a mistake.
        places = self.find(dimension, labels, after) or [len(self.axes) - 1]
        result = self
        for place in places:
            result = result.picked(place, dimension, labels, others)
        return result.moved(places)

    def at_times(self, times: np.ndarray, rank: int) -> "Labelled | None":
        """With its axis of times first, and at these. None if it has none.

        `rank` is the number of axes that it would have if it did not vary in time.
        """
        named = [place for place, axis in enumerate(self.axes) if axis.name in TIME_NAMES]
        numeric = [place for place, axis in enumerate(self.axes) if _are_numbers(axis.labels)]
        if not named and not (numeric and len(self.axes) > rank):
            return None
        result = self.moved((named or numeric)[:1], to_front=True)
        if (own := result.axes[0].labels) is None:
            return result
        places = places_of_times(times, np.array(own)) if _are_numbers(own) else np.array([-1])
        if (places >= 0).all():
            return result.taken(0, places)
        if not named and np.array(own).dtype.kind != "f":
            return None  # the numbers of a table's rows
        raise InputError(f"{self.name} lacks the time {times[places.argmin()]:g}")


def by_labels(
    name: str, given: Any, dimension: str, labels: Sequence[Any], others: bool = False
) -> Any:
    """The values, with the axis of these labels last and in their order."""
    return Labelled.of(name, given).in_order(dimension, labels, others=others).values


def as_decimals(numbers: np.ndarray) -> np.ndarray:
    """As float64. A narrower number becomes the decimal that it shows, such as 0.3."""
    is_narrow = numbers.dtype.kind == "f" and numbers.dtype.itemsize < 8
    return (numbers.astype(str) if is_narrow else numbers).astype(float)


def places_of_times(wanted: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Where each wanted time stands among `times`, or −1. Either may be rounded to 32 bits."""
    if not len(times):
        return np.full(len(wanted), -1)
    order = np.argsort(times)
    ordered = times[order]
    nearest = ((ordered[1:] + ordered[:-1]) / 2).searchsorted(wanted)
    gaps = np.concatenate([np.diff(ordered), np.diff(np.sort(wanted))])
    allowed = np.minimum(_SINGLE_PRECISION * np.abs(wanted), gaps.min(initial=np.inf) / 4)
    return np.where(np.abs(ordered[nearest] - wanted) <= allowed, order[nearest], -1)


def _of_xarray(array: Any) -> tuple[np.ndarray, tuple[Axis, ...]]:
    axes = []
    for dim in array.dims:
        labels = array[dim].values if dim in array.coords else None
        if labels is not None and labels.dtype.kind == "f":
            labels = as_decimals(labels)
        axes.append(Axis(dim, None if labels is None else list(map(_joined, labels.tolist()))))
    return array.values, tuple(axes)


def _of_pandas(index: Any) -> Axis:
    is_default = index.name is None and index.tolist() == list(range(len(index)))
    return Axis(index.name, None if is_default else list(map(_joined, index.tolist())))


def _joined(label: Any) -> Any:
    """("k", "real") of a MultiIndex is k_real."""
    return "_".join(map(str, label)) if isinstance(label, tuple) else label


def _are_numbers(labels: list[Any] | None) -> bool:
    return labels is not None and all(isinstance(label, int | float) for label in labels)


def _are_row_numbers(own: list[Any], labels: Sequence[Any]) -> bool:
    return isinstance(labels[0], str) and all(isinstance(label, int) for label in own)
