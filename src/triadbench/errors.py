"""The errors and warnings that users may want to catch."""


class InputError(ValueError):
    """A mistake in an argument, a config or a file. The message is meant for the user."""


class DivergenceError(ValueError):
    """A filter has no usable member left."""


class NumericalWarning(UserWarning):
    """An invariant drifted past its bound, or members stopped being finite."""


class NotFiniteError(InputError, DivergenceError):
    """A user's step function returned NaN or infinity, by a mistake or because it is unstable."""


class DriftWarning(NumericalWarning):
    """A kept invariant has drifted, which a config may expect."""
