"""Write the leaderboard's page."""

from job_setup import logged

from triadbench.pages.leaderboard import leaderboard_page
from triadbench.storage.files import write_text
from triadbench.storage.netcdf import open_result

with logged(snakemake.log[0]):
    page = leaderboard_page(open_result(snakemake.input.board), snakemake.input.figure)
    write_text(snakemake.output[0], page)
