"""Drawing a figure in the project's style, and saving it."""

import importlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import xarray as xr

from triadbench.plots.style import STYLE
from triadbench.storage.files import atomic

# No dates, so that the same data give the same bytes.
_METADATA = {"pdf": {"CreationDate": None}, "png": {}}


def drawn(plot: str, datasets: Sequence[xr.Dataset], options: Mapping[str, Any]) -> Any:
    """`plot` is the library's `module:function`, from the datasets and options to a figure."""
    module, _, name = plot.partition(":")
    return getattr(importlib.import_module(f"triadbench.{module}"), name)(*datasets, **options)


def draw_and_save(
    plot: str, datasets: Sequence[xr.Dataset], options: Mapping[str, Any], paths: Iterable[str]
) -> None:
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(STYLE)
        figure = drawn(plot, datasets, options)
        # Lay out once: saving would otherwise draw everything twice for each format.
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine(None)
        for path in paths:
            kind = Path(path).suffix[1:]
            with atomic(path) as temporary:
                figure.savefig(temporary, format=kind, metadata=_METADATA[kind])
