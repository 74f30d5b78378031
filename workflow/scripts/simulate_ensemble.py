"""Simulate one part of an ensemble."""

import json

from job_setup import logged

from triadbench.experiments.ensembles import run_ensemble
from triadbench.storage.netcdf import write_result

with logged(snakemake.log[0]):
    task = json.loads(snakemake.params.task)
    write_result(run_ensemble(**task), snakemake.output[0])
