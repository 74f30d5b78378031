"""Tune and score one method on one noise model and scenario."""

import json

from job_setup import logged

from triadbench.experiments.contestants import run_contestant
from triadbench.storage.netcdf import open_result, write_result

with logged(snakemake.log[0]):
    task = json.loads(snakemake.params.task)
    observations = open_result(snakemake.input.observations)
    write_result(run_contestant(observations=observations, **task), snakemake.output[0])
