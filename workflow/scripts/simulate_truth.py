"""Simulate a scenario's truth."""

import json

from job_setup import logged

from triadbench.experiments.truths import run_truth
from triadbench.storage.netcdf import write_result

with logged(snakemake.log[0]):
    task = json.loads(snakemake.params.task)
    write_result(run_truth(**task), snakemake.output[0])
