"""Run every repetition of a filter."""

import json

from job_setup import logged

from triadbench.experiments.filters import run_filter
from triadbench.storage.netcdf import open_result, write_result

with logged(snakemake.log[0]):
    task = json.loads(snakemake.params.task)
    observations = open_result(snakemake.input.observations)
    truth = open_result(snakemake.input.truth[0]) if snakemake.input.truth else None
    write_result(run_filter(observations=observations, truth=truth, **task), snakemake.output[0])
