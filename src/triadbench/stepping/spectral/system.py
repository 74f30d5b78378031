"""What stepping needs to know of a flow in a periodic box."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from triadbench.stepping.spectral.layout import Modes


class Noise(NamedTuple):
    """A field ξ = drivers @ fields, and how much of each of four terms it adds to the rate."""

    fields: Any  # sparse, (motion, mode)
    carrying: float  # −½ P(ξ × curl u)
    twisting: float  # −½ P(u × curl ξ)
    stretching: float  # −½ curl(u × ξ)
    adding: float  # ξ


class SpectralSystem(NamedTuple):
    """du/dt = −½ P(u × curl u) − damping × u + forcing + noise. The stepped modes come first."""

    modes: Modes
    damping: np.ndarray  # for each stepped mode
    forcing: np.ndarray  # steady
    noises: Sequence[Noise]
    memory: np.ndarray  # of the first motions
    power: float = 0  # a further forcing, along u, that raises ½ Σ|a|² at this rate
    forced: np.ndarray = np.empty(0, int)  # the modes that it acts on
