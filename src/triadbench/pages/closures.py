"""The page of the closure experiment."""

from collections.abc import Mapping, Sequence

import xarray as xr

from triadbench.pages.rendering import render
from triadbench.storage.datasets import settings_of
from triadbench.tables.closures import BASE, REFERENCES, answer, checks, closure_rows


def closures_page(studies: Sequence[xr.Dataset], figures: Mapping[str, str]) -> str:
    truths = {
        study.attrs["truth"]: {
            "answer": answer(study),
            "checks": checks(study),
            "rows": closure_rows(study),
            "sizes": (study.sizes["mode"], study.sizes["fine_mode"]),
        }
        for study in studies
    }
    settings = settings_of(studies[0])
    return render(
        "closures.html",
        truths=truths,
        settings=settings,
        figures=figures,
        base=BASE,
        references=REFERENCES,
    )
