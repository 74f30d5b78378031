"""Run one part of a sweep."""

import json

from job_setup import logged

from triadbench.experiments.sweeps import run_sweep
from triadbench.storage.netcdf import open_result, write_result

with logged(snakemake.log[0]):
    task = json.loads(snakemake.params.task)
    observations = open_result(snakemake.input.observations)
    write_result(run_sweep(observations=observations, **task), snakemake.output[0])
