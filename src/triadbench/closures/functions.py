"""A closure that is a function, and returns a whole model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from triadbench.closures.closure import Closure, Terms
from triadbench.closures.training import Training
from triadbench.errors import InputError
from triadbench.own_code import name_of


@dataclass(frozen=True)
class FromFunction(Closure):
    """`function(fine, resolved, training, **settings)` gets the training run as a dataset."""

    function: Callable[..., Any]
    settings: Mapping[str, Any] = field(default_factory=dict)

    def fit(self, training: Training) -> Terms:
        reduction = training.reduction
        try:
            model = self.function(reduction.fine, reduction.resolved, training.run, **self.settings)
        except TypeError as error:
            raise InputError(
                f"{name_of(self.function)} cannot be made with {dict(self.settings)}: {error}"
            ) from error
        if model is None:
            raise InputError(f"{name_of(self.function)} must return a model")
        return Terms(model=model)
