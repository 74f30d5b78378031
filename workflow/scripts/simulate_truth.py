"""Simulate a scenario's truth."""

from job_setup import running

from triadbench.storage.netcdf import write_result
from triadbench.studies.scenarios import Truth

with running(snakemake) as job:
    write_result(Truth.from_json(job.settings).run(), snakemake.output[0])
