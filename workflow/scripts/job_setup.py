"""What every script shares: a quick start, a log, and plain messages for a user's mistakes."""

import atexit
import gc
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from triadbench.errors import InputError

# A third of a short job went on collecting garbage among the objects of imported libraries.
gc.set_threshold(200_000)
atexit.register(gc.freeze)


@contextmanager
def logged(path: str | Path) -> Iterator[None]:
    """Send warnings and errors both to the log and to the terminal."""
    start = time.perf_counter()
    with open(path, "w", encoding="utf-8", buffering=1) as log, warnings.catch_warnings():

        def tell(text: str) -> None:
            print(f"{path}: {text}", file=sys.stderr)
            print(text, file=log)

        def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
            tell(f"warning: {message}")

        warnings.showwarning = show_warning
        try:
            yield
        except (InputError, OSError) as error:
            tell(f"error: {error}")
            sys.exit(1)
        except Exception:
            traceback.print_exc(file=log)
            raise
        print(f"finished in {time.perf_counter() - start:.2f} s", file=log)
