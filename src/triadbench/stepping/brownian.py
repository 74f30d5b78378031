"""The normal draws behind each member's Brownian motions."""

import copy

import numpy as np

from triadbench import limits
from triadbench.stepping.schemes import WIDTH
from triadbench.streams import member_streams

STREAM_ROWS = 5  # SFC64's four words, and the unused half of the last pair of normals


def padded(lanes: int) -> int:
    """Rounded up to whole vectors."""
    return (lanes + WIDTH - 1) // WIDTH * WIDTH


class BrownianStreams:
    """One stream of standard normals for each member. `copies` repeats them along the lanes."""

    def __init__(
        self, seed: int, purpose: str, members: int, first_member: int = 0, copies: int = 1
    ) -> None:
        self.members, self.drawn = members, 0
        self.state = np.zeros((STREAM_ROWS, padded(members * copies)))
        words = np.tile(member_streams(seed, purpose, first_member, members), copies)
        self.state.view(np.uint64)[:4, : members * copies] = words

    def copy(self) -> "BrownianStreams":
        twin = copy.copy(self)
        twin.state = self.state.copy()
        return twin

    def normals(self, count: int) -> np.ndarray:
        """The next draws, with the shape (count, member)."""
        from triadbench.stepping.kernel import normals_kernel  # loads Numba

        limits.check_saved(count * self.members, "lower members or raise dt")
        out = np.empty((count, padded(self.members)))
        normals_kernel()(self.state, self.drawn, out)
        self.drawn += count
        return out[:, : self.members]
