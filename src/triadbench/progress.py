"""Progress bars that stay out of the way of short work and of log files."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[int], object]


@contextmanager
def progress_bar(label: str, total: float, shown: bool | None = True) -> Iterator[Progress | None]:
    """A callback that counts work done. The bar appears after three seconds.

    With `shown` None, there is a bar only where someone watches: in a terminal or a notebook.
    """
    watched = "ipykernel" in sys.modules or sys.stderr.isatty()
    if not (watched if shown is None else shown):
        yield None
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}% [{elapsed}<{remaining}]"
    with tqdm(
        desc=label,
        total=total,
        delay=3,
        mininterval=0.5 if watched else 10,
        leave=not watched,
        bar_format=layout + (" {bar}" if watched else "\n"),
    ) as bar:
        yield bar.update
