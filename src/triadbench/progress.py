"""Progress bars that stay out of the way of short work and of log files."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[int], object]


@contextmanager
def progress_bar(label: str, total: float, shown: bool = True) -> Iterator[Progress | None]:
    """A callback that counts work done. The bar appears after three seconds."""
    if not shown:
        yield None
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}% [{elapsed}<{remaining}]"
    terminal = sys.stderr.isatty()
    with tqdm(
        desc=label,
        total=total,
        delay=3,
        mininterval=0.5 if terminal else 10,
        leave=not terminal,
        bar_format=layout + (" {bar}" if terminal else "\n"),
    ) as bar:
        yield bar.update
