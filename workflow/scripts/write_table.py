"""Write Table 1."""

from job_setup import running

from triadbench.paper.table import ranking_table
from triadbench.storage.files import write_table
from triadbench.storage.netcdf import open_result

with running(snakemake) as job:
    write_table(
        snakemake.output[0],
        ranking_table(open_result(snakemake.input.sweep), job.arguments["best"]),
    )
