"""The Fourier transform of one line of the grid, as a list of sums with no loop and no table.

Real values at N points give the sums of cos(kx) and sin(kx) times them, for k up to a reach. The
transposed list goes back, from the coefficients of those cosines and sines to the values. Neither
has a sum that only a higher k would need.
"""

import math
from collections import defaultdict
from typing import NamedTuple

ODD_FACTORS = (1, 3, 5, 7, 9)  # of a grid's size; the rest is a power of 2

Term = tuple[float, int]  # a factor, and the place of an input or of an earlier sum
Value = Term | None  # None is zero


class Sums(NamedTuple):
    """The inputs have the first places, and each of `sums` the next."""

    inputs: int
    sums: list[list[Term]]
    outputs: list[Value]


def grid_size(least: int) -> int:
    """The smallest from `least` on that has a fast transform."""
    return min(odd << max(math.ceil(math.log2(least / odd)), 0) for odd in ODD_FACTORS)


def to_coefficients(points: int, reach: int) -> Sums:
    """The outputs are the cosine's sum and then the sine's, for k = 0, 1, ..., reach."""
    builder = _Builder(points)
    pairs = builder.transform([(1.0, place) for place in range(points)])
    return Sums(points, builder.sums, [value for pair in pairs[: reach + 1] for value in pair])


def to_values(points: int, reach: int) -> Sums:
    """The transpose of `to_coefficients`."""
    forward = to_coefficients(points, reach)
    builder = _Builder(len(forward.outputs))
    shares: dict[int, list[Value]] = defaultdict(list)
    for place, value in enumerate(forward.outputs):
        if value:
            shares[value[1]].append((value[0], place))
    for index, terms in reversed(list(enumerate(forward.sums))):
        total = builder.add(*shares.pop(points + index, ()))
        for factor, source in terms:
            shares[source].append(_times(factor, total))
    outputs = [builder.add(*shares[place]) for place in range(points)]
    return Sums(len(forward.outputs), builder.sums, outputs)


def _times(factor: float, value: Value) -> Value:
    return (factor * value[0], value[1]) if value and factor else None


def _cos_and_sin(turns: float) -> tuple[float, float]:
    """Exact at the quarters, so that products by 0 and 1 fall away."""
    pair = math.cos(2 * math.pi * turns), math.sin(2 * math.pi * turns)
    return (round(pair[0]), round(pair[1])) if (4 * turns).is_integer() else pair


class _Builder:
    def __init__(self, inputs: int) -> None:
        self._inputs = inputs
        self.sums: list[list[Term]] = []

    def add(self, *values: Value) -> Value:
        terms = [value for value in values if value]
        if len(terms) < 2:
            return terms[0] if terms else None
        self.sums.append(terms)
        return 1.0, self._inputs + len(self.sums) - 1

    def transform(self, values: list[Value]) -> list[tuple[Value, Value]]:
        """For k up to half the length, from the transforms of the even and of the odd points."""
        count = len(values)
        if count % 2:
            return self._directly(values)
        even, odd = self.transform(values[0::2]), self.transform(values[1::2])
        pairs: dict[int, tuple[Value, Value]] = {}
        for k, ((even_cos, even_sin), (odd_cos, odd_sin)) in enumerate(zip(even, odd, strict=True)):
            cos, sin = _cos_and_sin(k / count)
            turned_cos = self._mixed(cos, odd_cos, -sin, odd_sin)
            turned_sin = self._mixed(sin, odd_cos, cos, odd_sin)
            pairs[k] = self.add(even_cos, turned_cos), self.add(even_sin, turned_sin)
            if (mirror := count // 2 - k) != k:
                pairs[mirror] = (
                    self.add(even_cos, _times(-1, turned_cos)),
                    self.add(turned_sin, _times(-1, even_sin)),
                )
        return [pairs[k] for k in range(count // 2 + 1)]

    def _mixed(self, a: float, x: Value, b: float, y: Value) -> Value:
        """a x + b y as a (x + b/a y), since the sum that takes it in can multiply for free."""
        if abs(a) < abs(b):
            return self._mixed(b, y, a, x)
        return _times(a, self.add(x, _times(b / a, y)))

    def _directly(self, values: list[Value]) -> list[tuple[Value, Value]]:
        count = len(values)
        places = range(1, count // 2 + 1)
        both = [self.add(values[j], values[-j]) for j in places]
        apart = [self.add(values[j], _times(-1, values[-j])) for j in places]
        pairs = []
        for k in range(count // 2 + 1):
            turns = [_cos_and_sin(j * k % count / count) for j in places]
            cosines = (_times(cos, x) for (cos, _), x in zip(turns, both, strict=True))
            sines = (_times(sin, x) for (_, sin), x in zip(turns, apart, strict=True))
            pairs.append((self.add(values[0], *cosines), self.add(*sines)))
        return pairs
