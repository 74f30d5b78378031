"""Measure the schemes' errors."""

from job_setup import running

from triadbench.storage.netcdf import write_result
from triadbench.studies.convergence import Convergence

with running(snakemake) as job:
    write_result(Convergence.from_json(job.settings).run(), snakemake.output[0])
