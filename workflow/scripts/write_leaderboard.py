"""Write the leaderboard's page."""

from job_setup import logged

from triadbench.files import write_text
from triadbench.netcdf import open_result
from triadbench.pages.leaderboard import leaderboard_page

with logged(snakemake.log[0]):
    page = leaderboard_page(open_result(snakemake.input.board), snakemake.input.figure)
    write_text(snakemake.output[0], page)
