"""Measure the schemes' errors."""

import json

from job_setup import logged

from triadbench.experiments.convergence import run_convergence
from triadbench.storage.netcdf import write_result

with logged(snakemake.log[0]):
    task = json.loads(snakemake.params.task)
    write_result(run_convergence(**task), snakemake.output[0])
