"""The closures that a config can name, each made from the fine model and a run of it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Any

import numpy as np
import xarray as xr

from triadbench import own_code
from triadbench.config.values import Section, Several, key, own_or_one_of
from triadbench.errors import InputError
from triadbench.estimation.learning import learn_closure
from triadbench.models.model import TRANSPORT_MODELS, Model, independent_fields

NOISES = ("DET", "ADDITIVE", *TRANSPORT_MODELS)
CLIMATOLOGY, FINE, LEARNED = "climatology", "fine", "learned"


class Closure(Section):
    """A closure. Its settings are `size`, `memory`, `viscosity` and `inflation`, or your own."""

    model: Annotated[str, own_or_one_of((*NOISES, LEARNED, FINE, CLIMATOLOGY))] = key(
        "DET, ADDITIVE, EST, HST, LU, HST+EST, learned, fine, climatology, or `module:function`."
    )
    title: str | None = key("Its name in words.", None)
    options: dict[str, Any] = key("Settings that are fixed.", {})
    tune: dict[str, Annotated[list[Any], *Several]] = key("Values to try, in order of size.", {})
    varied: bool = key("Also tune and score it at the other intervals and resolutions.", False)

    def recipe(self) -> Callable[..., Model]:
        """It takes the fine model, the resolved modes, a training run, and the settings."""
        if ":" in self.model:
            return own_code.load(self.model)
        if self.model in (FINE, CLIMATOLOGY):
            return _whole
        return learn_closure if self.model == LEARNED else partial(_sized_by_the_run, self.model)

    def build(
        self, fine: Model, resolved: Sequence[str], training: xr.Dataset, values: dict[str, Any]
    ) -> Model:
        settings = {name: x for name, x in (self.options | values).items() if name != "inflation"}
        try:
            model = self.recipe()(fine, resolved, training, **settings)
        except TypeError as error:
            raise InputError(f"{self.model} cannot be made with {settings}: {error}") from error
        if not (
            isinstance(model, Model) and set(resolved) <= set(model.labels) <= set(fine.labels)
        ):
            raise InputError(f"{self.model} must return a Model that steps the resolved modes")
        return model


def _whole(fine: Model, resolved: Sequence[str], training: xr.Dataset) -> Model:
    return fine


def _sized_by_the_run(
    name: str,
    fine: Model,
    resolved: Sequence[str],
    training: xr.Dataset,
    size: float = 1.0,
    memory: float | None = None,
    viscosity: float = 0.0,
) -> Model:
    """Each real number that carries noise gets a motion of `size` times its standard deviation.

    `viscosity` is an eddy viscosity, which adds to the fine model's own.
    """
    parts = (training[f"state_{part}"].values for part in ("real", "imag"))
    variances = sum(values.var(axis=(0, 1)) for values in parts) / 2
    shell_of_mode = np.unique(np.abs(fine.triad.curl).round(9), return_inverse=True)[1]
    by_shell = np.bincount(shell_of_mode, variances) / np.bincount(shell_of_mode)
    carries_noise = np.isin(fine.labels, resolved) == (name == "ADDITIVE")
    fields = independent_fields(size * np.sqrt(by_shell[shell_of_mode]) * carries_noise)
    return Model(
        name,
        fine.triad,
        None if name == "DET" else fields,
        viscosity=fine.viscosity + viscosity,
        forcing=fine.forcing,
        resolved=resolved,
        memory=memory,
    )
