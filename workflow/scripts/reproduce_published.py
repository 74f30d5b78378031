"""Run our filters in published settings."""

from job_setup import running

from triadbench.storage.files import write_table
from triadbench.storage.netcdf import write_result
from triadbench.studies.published import Published, published_table

with running(snakemake) as job:
    scores = Published.from_json(job.settings).run()
    write_table(snakemake.output.table, published_table(scores))
    write_result(scores, snakemake.output.scores)
