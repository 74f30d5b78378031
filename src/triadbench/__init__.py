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
    from triadbench.assimilation.enkf import EnKF
    from triadbench.assimilation.etkf import ETKF
    from triadbench.assimilation.free_run import FreeRun
    from triadbench.assimilation.observation_files import read_observations
    from triadbench.assimilation.observations import observe
    from triadbench.assimilation.protocol import Analysis
    from triadbench.assimilation.regularised import RegularisedFilter
    from triadbench.assimilation.sir import SIR
    from triadbench.assimilation.tempered import TemperedFilter
    from triadbench.dynamics.models import Model
    from triadbench.dynamics.simulate import simulate
    from triadbench.dynamics.triad import Triad
    from triadbench.errors import DivergenceError, NumericalWarning
    from triadbench.netcdf import open_result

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
    "Analysis": "assimilation.protocol",
    "DivergenceError": "errors",
    "ETKF": "assimilation.etkf",
    "EnKF": "assimilation.enkf",
    "FreeRun": "assimilation.free_run",
    "Model": "dynamics.models",
    "NumericalWarning": "errors",
    "RegularisedFilter": "assimilation.regularised",
    "SIR": "assimilation.sir",
    "TemperedFilter": "assimilation.tempered",
    "Triad": "dynamics.triad",
    "assimilate": "assimilation.assimilate",
    "calibrate": "assimilation.calibrate",
    "observe": "assimilation.observations",
    "open_result": "netcdf",
    "read_observations": "assimilation.observation_files",
    "simulate": "dynamics.simulate",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'triadbench' has no attribute {name!r}")
    return getattr(import_module(f"triadbench.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
