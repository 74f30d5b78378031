from dataclasses import dataclass

import numpy as np

from triadbench.closures import Closure, Terms


@dataclass(frozen=True)
class Cubic(Closure):
    """A cubic in each variable, fitted to what the coarse model misses, and noise for the rest."""

    size: float = 1.0
    memory: float = 0.1

    def fit(self, training):
        states, missed = training.states.ravel(), training.residuals.ravel()
        cubic = np.poly1d(np.polyfit(states, missed, 3))
        rest = np.std(missed - cubic(states))
        return Terms(tendency=cubic, noise=self.size * rest, memory=self.memory)
