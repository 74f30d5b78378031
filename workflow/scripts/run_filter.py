"""Run every repetition of a filter."""

from job_setup import running

from triadbench.storage.netcdf import open_result, write_result
from triadbench.studies.filters import Filter

with running(snakemake) as job:
    observations = open_result(snakemake.input.observations)
    truth = open_result(snakemake.input.truth) if snakemake.input.truth else None
    write_result(Filter.from_json(job.settings).run(observations, truth), snakemake.output[0])
