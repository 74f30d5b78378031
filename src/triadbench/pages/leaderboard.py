"""The leaderboard's page."""

import json
from typing import Any

import numpy as np
import xarray as xr

from triadbench.pages.rendering import number, render
from triadbench.storage.datasets import settings_of
from triadbench.storage.variables import BASELINES
from triadbench.tables.leaderboard import best_rows, leaderboard_table, names_in_words

_LOST = 4  # times its median score


def leaderboard_page(board: xr.Dataset, figure: str) -> str:
    words, table, scenarios = names_in_words(board), leaderboard_table(board), {}
    for name, title in words["scenarios"].items():
        rows = table[table["scenario"] == name].to_dict("records")
        for row in rows:
            scale = {"noise_scale": row["noise_scale"]} if row["noise_scale"] else {}
            row["tuned"] = json.dumps(scale | json.loads(row["options"]))
            row["method_title"], row["model_title"] = (
                words["methods"][row["method"]],
                words["models"][row["model"]],
            )
        best = best_rows(rows)
        others = [row for row in rows if not any(row is one for one in best)]
        answer = _answer(best) + _doubt_of_the_large_filter(board, name)
        scenarios[name] = {"title": title, "best": best, "others": others, "answer": answer}
    return render(
        "leaderboard.html",
        settings=settings_of(board),
        scenarios=scenarios,
        figure=figure,
        baselines=BASELINES,
    )


def _answer(rows: list[dict[str, Any]]) -> str:
    """Of the smallest ensembles, which are the hardest test."""
    contestants = [row for row in rows if row["method"] not in BASELINES]
    size = min(row["members"] for row in contestants)
    best, *others = (row for row in contestants if row["members"] == size)
    ratio, low, high = (
        number(best[f"ratio_to_large_filter{end}"]) for end in ("", "_low", "_high")
    )
    level = [row["method_title"] for row in others if row["behind_best_of_size_low"] <= 0]
    doubt = f" It is not clearly better than {' or '.join(level)}." if level else ""
    return (
        f"with {size} members, the best method is {best['method_title']} on {best['model_title']}. "
        f"Its fair CRPS of {number(best['fair_crps'])} is {ratio} times the large filter's "
        f"({low} to {high}).{doubt}"
    )


def _doubt_of_the_large_filter(board: xr.Dataset, scenario: str) -> str:
    own = (board["scenario"] == scenario) & (board["method"] == "large_filter")
    scores = board["fair_crps"].values[own.values].ravel()
    if lost := int((~(scores < _LOST * np.nanmedian(scores))).sum()):
        return (
            f" The large filter itself lost the truth in {lost} of {len(scores)} runs, which "
            f"flatters every ratio to it; its median score is {number(np.nanmedian(scores))}."
        )
    return ""
