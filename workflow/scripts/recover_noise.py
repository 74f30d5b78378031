"""Fit b on one scenario whose b is known."""

from job_setup import running

from triadbench.storage.netcdf import open_result, write_result
from triadbench.studies.recovery import Recovery

with running(snakemake) as job:
    observations = open_result(snakemake.input.observations)
    write_result(Recovery.from_json(job.settings).run(observations), snakemake.output[0])
