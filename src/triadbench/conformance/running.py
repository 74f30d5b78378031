"""Running a list of checks, and telling of all that fail."""

import warnings
from collections.abc import Callable, Sequence

from triadbench.errors import InputError, NumericalWarning


class NonconformanceError(Exception):
    pass


def require(holds: object, complaint: str) -> None:
    if not holds:
        raise NonconformanceError(complaint)


def run_checks(subject: str, checks: Sequence[Callable[[], None]]) -> list[str]:
    """What was checked, from the checks' docstrings."""
    failures = []
    for check in checks:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NumericalWarning)
                check()
        except Exception as error:  # the user's code can raise anything
            known = isinstance(error, NonconformanceError | InputError)
            failures.append(f"- {check.__doc__} {error if known else repr(error)}")
    if failures:
        count = f"{len(failures)} of {len(checks)} checks"
        raise InputError("\n".join([f"{subject} fails {count}:", *failures]))
    return [str(check.__doc__) for check in checks]
