"""Simulate the fine runs of one truth."""

from job_setup import running

from triadbench.storage.netcdf import write_result
from triadbench.studies.closures.truths import ClosureTruth

with running(snakemake) as job:
    write_result(ClosureTruth.from_json(job.settings).run(), snakemake.output[0])
