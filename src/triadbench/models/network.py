"""Any set of helical modes, and the triads among them."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from triadbench import limits
from triadbench.arguments import finite_array, number, triple
from triadbench.errors import InputError
from triadbench.labels import Labelled, by_labels
from triadbench.models import helical

BALL_GAMMA = (1, math.sqrt(2), math.pi)  # (1, 1, 1) is one of a ball's wave vectors
_ROUNDING = 1e-9  # of the longest wave vector


class Network:
    """Helical modes, each a wave vector and a parity of 1 or −1. Its triads are found.

    (k, s) and (−k, s) are one mode with conjugate amplitudes, so give only one of them. `gamma`
    fixes the phase of the helical basis, and must be parallel to no wave vector.

    `modes` has a label such as "(1,0,-1)+" for each row of `wave_vectors` and sign of `parities`.
    """

    def __init__(
        self, wave_vectors: ArrayLike, parities: ArrayLike, gamma: ArrayLike = (1, 1, 1)
    ) -> None:
        vectors, signs = _checked_modes(wave_vectors, parities)
        self.wave_vectors, self.parities = vectors, signs
        vectors.flags.writeable = signs.flags.writeable = False
        self.gamma = tuple(triple("gamma", gamma).tolist())
        if not any(self.gamma):
            raise InputError("gamma must not be the zero vector")
        self.modes = tuple(map(_label, vectors, signs))
        helical.check_gamma(self.gamma, vectors, self.modes)
        # A wave is a wave vector up to its sign. It carries a mode of each parity, or of one.
        self._tolerance = _ROUNDING * np.abs(vectors).max()
        leading = vectors[np.arange(len(vectors)), (np.abs(vectors) > self._tolerance).argmax(1)]
        self._reversed = leading < 0
        upright = np.where(self._reversed[:, None], -vectors, vectors)
        same = np.abs(upright[:, None] - upright).max(axis=-1) <= self._tolerance
        for later, earlier in np.argwhere(np.tril(same & (signs[:, None] == signs), -1))[:1]:
            raise InputError(_repeated(self.modes[earlier], self.modes[later]))
        firsts, self._wave_of_mode = np.unique(same.argmax(axis=1), return_inverse=True)
        self._waves = upright[firsts]

    @classmethod
    def ball(cls, size: float, gamma: ArrayLike = BALL_GAMMA) -> "Network":
        """Both parities of every integer wave vector with 0 < |k|² ≤ size.

        The modes are in order of |k|, so a smaller ball is the start of a larger one.
        """
        if number("size", size, least=1) > limits.MODES:
            raise InputError(f"a ball of size {size:g} is past the limit of {limits.MODES:,} modes")
        reach = range(math.isqrt(int(size)), -math.isqrt(int(size)) - 1, -1)
        inside = [k for k in itertools.product(reach, repeat=3) if _square(k) <= size]
        vectors = sorted((k for k in inside if k > (0, 0, 0)), key=_square)
        return cls(np.repeat(vectors, 2, axis=0), np.tile([1, -1], len(vectors)), gamma)

    @property
    def curl(self) -> np.ndarray:
        """Each mode's eigenvalue of the curl, s|k|."""
        return helical.curl(self.wave_vectors, self.parities)

    @property
    def helical_basis(self) -> np.ndarray:
        """A row h for each mode."""
        return helical.basis(self.wave_vectors, self.parities, self.gamma)

    @property
    def triangles(self) -> np.ndarray:
        """Wave vectors that sum to zero and are not collinear, up to sign: (triangle, 3, 3)."""
        return self._waves[self._sums] * np.array([1, 1, -1])[:, None]

    @property
    def triads(self) -> list[tuple[str, ...]]:
        """The labels of every three modes that interact."""
        carried = [np.array(self.modes)[self._wave_of_mode == w] for w in range(len(self._waves))]
        return [
            tuple(map(str, modes))
            for waves in self._sums
            for modes in itertools.product(*(carried[wave] for wave in waves))
        ]

    @cached_property
    def _sums(self) -> np.ndarray:
        """Rows of waves (p, q, k) with p + q = k. Up to sign, every triangle is one such."""
        from scipy.spatial import KDTree

        p, q = np.triu_indices(len(self._waves), 1)
        distance, k = KDTree(self._waves).query(self._waves[p] + self._waves[q])
        closes = distance <= 4 * self._tolerance
        closes &= ~helical.parallel(self._waves[p], self._waves[q])
        return np.stack([p, q, k], axis=1)[closes]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and (self.modes, self.gamma) == (other.modes, other.gamma)

    def __hash__(self) -> int:
        return hash((self.modes, self.gamma))

    def __repr__(self) -> str:
        return f"<Network of {len(self.modes)} modes in {len(self._sums)} triangles>"


class Waves:
    """A network by wave vector, which is how its drift is computed."""

    def __init__(self, network: Network) -> None:
        self.vectors, self.sums = network._waves, network._sums
        self.of_mode, self.reversed = network._wave_of_mode, network._reversed
        self.plane = helical.plane(self.vectors, network.gamma)


@lru_cache(maxsize=16)
def ball(size: float, gamma: tuple[float, ...] = BALL_GAMMA) -> Network:
    return Network.ball(size, gamma)


def _square(vector: Sequence[int]) -> int:
    return sum(x * x for x in vector)


def _label(vector: np.ndarray, parity: int) -> str:
    return f"({','.join(f'{x + 0:.12g}' for x in vector)}){'+' if parity > 0 else '-'}"


def _repeated(earlier: str, later: str) -> str:
    if earlier == later:
        return f"wave_vectors: the mode {later} is given twice"
    return f"wave_vectors: {later} is the same mode as {earlier}, so it is given twice; keep one"


def _checked_modes(wave_vectors: ArrayLike, parities: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    rows = Labelled.of("wave_vectors", wave_vectors).axes
    if rows and rows[0].labels:
        parities = by_labels("parities", parities, "mode", rows[0].labels)
    vectors = finite_array("wave_vectors", wave_vectors)
    signs = finite_array("parities", parities)
    if vectors.ndim != 2 or vectors.shape[1] != 3 or not len(vectors):
        raise InputError(
            f"wave_vectors must be rows of three numbers, not of shape {vectors.shape}"
        )
    if len(vectors) > limits.MODES:
        raise InputError(f"the network has {len(vectors):,} modes; the limit is {limits.MODES:,}")
    if signs.shape != (len(vectors),) or not np.isin(signs, (1, -1)).all():
        raise InputError(f"parities must be 1 or -1 for each of the {len(vectors)} wave vectors")
    for row in np.flatnonzero(np.abs(vectors).max(axis=1) <= _ROUNDING * np.abs(vectors).max())[:1]:
        raise InputError(f"wave_vectors[{row}] must not be the zero vector")
    return vectors, signs.astype(int)
