"""What a coarse model keeps of itself when a closure changes how it steps."""

import numpy as np

from triadbench.models.dynamics import Dynamics
from triadbench.models.geometry import Box, Line


class Closed(Dynamics):
    """It has the labels, the start and the diagnostics of `base`."""

    def __init__(self, base: Dynamics, closure: str) -> None:
        self.base = base
        self.name = f"{base.name} with {closure}"
        self.title = f"{base.title} with {closure}"
        self.labels = base.labels
        self.dimension = base.dimension
        self.dtype = base.dtype
        self.dt = base.dt
        self.usual_dt = base.usual_dt
        self.has_totals = base.has_totals
        self.summary_name = base.summary_name
        self.default_names_mark = base.default_names_mark
        self.draws_own_noise = base.draws_own_noise

    def geometry(self) -> Line | Box | None:
        return self.base.geometry()

    def summary(self, states: np.ndarray) -> np.ndarray:
        return self.base.summary(states)

    def energies(self, summary: np.ndarray) -> np.ndarray:
        return self.base.energies(summary)

    def totals_of(self, energies: np.ndarray) -> dict[str, np.ndarray]:
        return self.base.totals_of(energies)

    def check_start(self, states: np.ndarray, dt: float, scheme: str) -> None:
        self.base.check_start(states, dt, scheme)

    def default_initial(self) -> np.ndarray:
        return self.base.default_initial()

    def spread(self, rng: np.random.Generator, members: int) -> np.ndarray:
        return self.base.spread(rng, members)

    def __repr__(self) -> str:
        sizes = f"{len(self.labels)} {self.dimension}s, {self.motions} Brownian motions"
        return f"<{self.title}: {sizes}>"
