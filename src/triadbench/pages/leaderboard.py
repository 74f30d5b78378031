"""The leaderboard's page."""

import xarray as xr

from triadbench.pages.rendering import render
from triadbench.storage.datasets import settings_of
from triadbench.storage.variables import BASELINES
from triadbench.studies.leaderboard.board import leaderboard_table


def leaderboard_page(board: xr.Dataset, figure: str) -> str:
    rows = leaderboard_table(board).to_dict("records")
    return render(
        "leaderboard.html",
        settings=settings_of(board),
        rows=rows,
        figure=figure,
        baselines=BASELINES,
    )
