"""The closures that a config can name, with their settings."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from triadbench import own_code
from triadbench.closures import Additive, EddyViscosity, Inflation, Learned, Transport
from triadbench.closures.closure import Closure, Terms
from triadbench.closures.functions import FromFunction
from triadbench.closures.reduction import Reduction
from triadbench.closures.training import Training
from triadbench.errors import InputError
from triadbench.models.model import TRANSPORT_MODELS
from triadbench.studies.keys import Section, Several, key, own_or_one_of

NOISES = ("DET", "ADDITIVE", *TRANSPORT_MODELS)
CLIMATOLOGY, FINE, LEARNED = "climatology", "fine", "learned"


class ClosureEntry(Section):
    """A closure. Its settings are `size`, `memory`, `viscosity` and `inflation`, or your own."""

    __qualname__ = "Closure"  # the name of this section in the released schema

    model: Annotated[str, own_or_one_of((*NOISES, LEARNED, FINE, CLIMATOLOGY))] = key(
        "DET, ADDITIVE, EST, HST, LU, HST+EST, learned, fine, climatology, or `module:name` for "
        "your own closure, its class, or a function that returns one."
    )
    title: str | None = key("Its name in words.", None)
    options: dict[str, Any] = key("Settings that are fixed.", {})
    tune: dict[str, Annotated[list[Any], *Several]] = key("Values to try, in order of size.", {})
    varied: bool = key("Also tune and score it at the other intervals and resolutions.", False)

    def maker(self) -> Callable[..., Any]:
        """It takes the settings, after three more arguments if it returns a whole model."""
        if self.model in (FINE, CLIMATOLOGY):
            return lambda fine, resolved, training: fine
        if self.model in (LEARNED, *NOISES):
            return Learned if self.model == LEARNED else partial(_named, self.model)
        own = own_code.load(self.model)
        is_ready = isinstance(own, Closure) or not callable(own)
        return (lambda: own) if is_ready else own

    def closure(self, reduction: Reduction) -> Closure:
        """With the settings that are to be tuned marked."""
        fixed = _Made(self, reduction).at({name: axis[0] for name, axis in self.tune.items()})
        if fixed.axes() and self.tune:
            raise InputError(f"{self.model} marks its own settings for tuning, so leave out tune")
        return _Made(self, reduction) if self.tune else fixed


@dataclass(frozen=True)
class _Made(Closure):
    """A closure that is made anew from each choice of the settings."""

    entry: ClosureEntry
    reduction: Reduction

    def fit(self, training: Training) -> Terms:
        raise NotImplementedError  # `at` gives the closure that is fitted

    def axes(self) -> dict[str, Sequence[Any]]:
        return dict(self.entry.tune)

    def at(self, values: Mapping[str, Any]) -> Closure:
        settings = self.entry.options | dict(values)
        inflation = Inflation(settings.pop("inflation", 1))
        maker = self.entry.maker()
        if _returns_a_model(maker, settings):
            return FromFunction(maker, settings) + inflation
        try:
            return self.reduction.checked(maker(**settings)) + inflation
        except TypeError as error:
            raise InputError(
                f"{self.entry.model} cannot be made with {settings}: {error}"
            ) from error


def _returns_a_model(maker: Callable[..., Any], settings: Mapping[str, Any]) -> bool:
    """Such a function takes the fine model, the resolved labels and the training run."""
    arguments = inspect.signature(maker).parameters.values()
    waiting = [x for x in arguments if x.default is x.empty and x.name not in settings]
    return not isinstance(maker, type) and any(x.kind is not x.VAR_KEYWORD for x in waiting)


def _named(
    name: str, size: float = 1.0, memory: float | None = None, viscosity: float = 0.0
) -> Closure:
    if name == "DET":
        if memory is not None:
            raise InputError("memory belongs to a noise, and the model DET has none")
        return EddyViscosity(viscosity)
    noise = Additive(size, memory) if name == "ADDITIVE" else Transport(name, size, memory)
    return noise + EddyViscosity(viscosity)
