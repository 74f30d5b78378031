"""Observe a scenario's truth, or read its file."""

from job_setup import running

from triadbench.storage.netcdf import open_result, write_result
from triadbench.studies.scenarios import Scenario

with running(snakemake) as job:
    truth = open_result(snakemake.input.truth) if snakemake.input.truth else None
    write_result(Scenario.from_json(job.settings).observations(truth), snakemake.output[0])
