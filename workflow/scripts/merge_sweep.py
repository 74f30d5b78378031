"""Merge a sweep's parts."""

from job_setup import running

from triadbench.storage.netcdf import open_result, write_result
from triadbench.studies.sweeps import Sweep

with running(snakemake) as job:
    parts = map(open_result, snakemake.input.parts)
    write_result(Sweep.from_json(job.settings).merged(parts), snakemake.output[0])
