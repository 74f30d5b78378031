"""Where each helical mode stands in the arrays that the transforms read.

The waves (a, ±b, ±c) with a ≥ 0 fill the four slots of a cell. A column is all the cells of one
pair (b, c), and a block is WIDTH columns, one in each lane. A block has a cell for each a up to its
own reach, so little outside the ball is stored or transformed. Each mode is stored just once.
"""

from typing import NamedTuple

import numpy as np

from triadbench.stepping.schemes import WIDTH
from triadbench.stepping.spectral.lines import grid_size

SLOTS = 4
CELL_ROWS = 4 * SLOTS  # in each slot, (Re, Im) of a₊ and of a₋
BASIS_ROWS = 7 * SLOTS  # in each slot, the two unit vectors across the wave, and |k|


class Modes(NamedTuple):
    """The velocity is the sum of a (e₁ + i s e₂) exp(ik·x) over these, and of its conjugate."""

    vectors: np.ndarray  # integers k, (mode, 3)
    parities: np.ndarray  # s
    planes: np.ndarray  # e₁ and e₂, (mode, 2, 3), for whichever of k and −k comes first


class Layout:
    """The first `stepped` modes get rates. The others only take part in products."""

    def __init__(self, modes: Modes, stepped: int) -> None:
        vectors = modes.vectors.astype(np.int64)
        leading = vectors[np.arange(len(vectors)), (vectors != 0).argmax(axis=1)]
        self._imaginary_signs = np.sign(leading)
        vectors = vectors * self._imaginary_signs[:, None]
        a, b, c = np.abs(vectors).T
        self.reach = int(np.abs(vectors).max())
        # No product of a stepped wave and any other may wrap round onto a stepped wave.
        own_reach = int(np.abs(vectors[:stepped]).max())
        self.points = grid_size(max(2 * own_reach + self.reach, 2 * self.reach) + 1)
        columns_at_c = np.zeros(self.reach + 1, np.int64)
        np.maximum.at(columns_at_c, c, b + 1)
        self.first_columns = np.append(0, columns_at_c.cumsum())
        block, lane = np.divmod(self.first_columns[c] + b, WIDTH)
        cells_in_block = np.zeros(block.max() + 1, np.int64)
        np.maximum.at(cells_in_block, block, a + 1)
        self.first_cells = np.append(0, cells_in_block.cumsum())
        cell = self.first_cells[block] + a
        slot = (vectors[:, 1] < 0) * 2 + (vectors[:, 2] < 0)
        self.places = (cell * CELL_ROWS + 4 * slot + 2 * (modes.parities < 0)) * WIDTH + lane
        self.size = int(self.first_cells[-1]) * CELL_ROWS * WIDTH
        self.basis = np.zeros((self.first_cells[-1], SLOTS, 7, WIDTH))
        self.basis[cell, slot, :6, lane] = modes.planes.reshape(-1, 6)
        self.basis[cell, slot, 6, lane] = np.sqrt((vectors**2).sum(axis=1))

    @property
    def blocks(self) -> int:
        return len(self.first_cells) - 1

    def parts_of(self, modes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The places of their real and then of their imaginary parts, and the signs of those."""
        places = self.places[modes]
        return np.append(places, places + WIDTH), self._imaginary_signs[modes]

    def to_numbers(self, amplitudes: np.ndarray) -> np.ndarray:
        """From those of the first modes, (..., mode)."""
        count = amplitudes.shape[-1]
        numbers = np.zeros((*amplitudes.shape[:-1], self.size))
        numbers[..., self.places[:count]] = amplitudes.real
        numbers[..., self.places[:count] + WIDTH] = amplitudes.imag * self._imaginary_signs[:count]
        return numbers

    def to_amplitudes(self, numbers: np.ndarray, count: int) -> np.ndarray:
        amplitudes = np.empty((*numbers.shape[:-1], count), complex)
        amplitudes.real = numbers[..., self.places[:count]]
        amplitudes.imag = numbers[..., self.places[:count] + WIDTH] * self._imaginary_signs[:count]
        return amplitudes

    def on_both_parts(self, values: np.ndarray) -> np.ndarray:
        """A real factor for each of the first modes, and 0 elsewhere."""
        numbers = np.zeros(self.size)
        for part in (0, WIDTH):
            numbers[self.places[: len(values)] + part] = values
        return numbers
