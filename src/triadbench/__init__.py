"""Stochastic triad models as a test bed for data assimilation.

The names in `__all__` are the public interface. They load on first use, so that a job which only
draws a figure does not wait for Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from triadbench.version import __version__

if TYPE_CHECKING:
    from triadbench.assimilation.assimilate import assimilate
    from triadbench.assimilation.calibrate import calibrate
    from triadbench.errors import DivergenceError, NumericalWarning
    from triadbench.filters.enkf import EnKF
    from triadbench.filters.etkf import ETKF
    from triadbench.filters.free_run import FreeRun
    from triadbench.filters.protocol import Analysis
    from triadbench.filters.regularised import RegularisedFilter
    from triadbench.filters.sir import SIR
    from triadbench.filters.tempered import TemperedFilter
    from triadbench.models.model import Model
    from triadbench.models.triad import Triad
    from triadbench.observations.files import read_observations
    from triadbench.observations.observe import observe
    from triadbench.simulation.simulate import simulate
    from triadbench.storage.netcdf import open_result

__all__ = [
    "ETKF",
    "SIR",
    "Analysis",
    "DivergenceError",
    "EnKF",
    "FreeRun",
    "Model",
    "NumericalWarning",
    "RegularisedFilter",
    "TemperedFilter",
    "Triad",
    "__version__",
    "assimilate",
    "calibrate",
    "observe",
    "open_result",
    "read_observations",
    "simulate",
]

_HOMES = {
    "Analysis": "filters.protocol",
    "DivergenceError": "errors",
    "ETKF": "filters.etkf",
    "EnKF": "filters.enkf",
    "FreeRun": "filters.free_run",
    "Model": "models.model",
    "NumericalWarning": "errors",
    "RegularisedFilter": "filters.regularised",
    "SIR": "filters.sir",
    "TemperedFilter": "filters.tempered",
    "Triad": "models.triad",
    "assimilate": "assimilation.assimilate",
    "calibrate": "assimilation.calibrate",
    "observe": "observations.observe",
    "open_result": "storage.netcdf",
    "read_observations": "observations.files",
    "simulate": "simulation.simulate",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'triadbench' has no attribute {name!r}")
    return getattr(import_module(f"triadbench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
