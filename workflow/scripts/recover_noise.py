"""Fit b on one scenario whose b is known."""

import json

from job_setup import logged

from triadbench.experiments.recovery import run_recovery
from triadbench.storage.netcdf import open_result, write_result

with logged(snakemake.log[0]):
    task = json.loads(snakemake.params.task)
    observations = open_result(snakemake.input.observations)
    write_result(run_recovery(observations=observations, **task), snakemake.output[0])
