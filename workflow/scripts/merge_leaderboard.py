"""Merge the leaderboard's entries."""

import json

from job_setup import logged

from triadbench.experiments.leaderboard import leaderboard_table, merge_leaderboard
from triadbench.storage.files import write_text
from triadbench.storage.netcdf import open_result, write_result

with logged(snakemake.log[0]):
    task = json.loads(snakemake.params.task)
    board = merge_leaderboard(map(open_result, snakemake.input.parts), **task)
    table = leaderboard_table(board).to_csv(index=False, float_format="%.6g")
    write_text(snakemake.output.table, table)
    write_result(board, snakemake.output.board)
