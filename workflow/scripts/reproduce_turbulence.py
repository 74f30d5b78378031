"""Run the models with a cascade in published settings."""

from job_setup import running

from triadbench.storage.files import write_table
from triadbench.storage.netcdf import write_result
from triadbench.studies.published_turbulence import PublishedTurbulence, turbulence_table

with running(snakemake) as job:
    figures = PublishedTurbulence.from_json(job.settings).run()
    write_table(snakemake.output.table, turbulence_table(figures))
    write_result(figures, snakemake.output.figures)
