"""Closures: the terms that stand for what a coarse model leaves out. They add with `+`.

`Reduction.close` makes a model of one, and `compare_closures` scores several.
"""

from triadbench.closures.additive import Additive
from triadbench.closures.closure import Closure, Terms, Tune
from triadbench.closures.eddy_viscosity import EddyViscosity
from triadbench.closures.inflation import Inflation
from triadbench.closures.learned import Learned
from triadbench.closures.regression import Regression
from triadbench.closures.training import Training
from triadbench.closures.transport import Transport

__all__ = [
    "Additive",
    "Closure",
    "EddyViscosity",
    "Inflation",
    "Learned",
    "Regression",
    "Terms",
    "Training",
    "Transport",
    "Tune",
]
