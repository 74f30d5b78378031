"""Draw the leaderboard, and write its page."""

from job_setup import running

from triadbench.pages.leaderboard import leaderboard_page
from triadbench.plots.saving import draw_and_save
from triadbench.storage.files import write_text
from triadbench.storage.netcdf import open_result

with running(snakemake) as job:
    board, output = open_result(snakemake.input.board), snakemake.output
    draw_and_save(datasets=[board], paths=[output.pdf, output.png], **job.arguments)
    write_text(output.page, leaderboard_page(board, output.png))
