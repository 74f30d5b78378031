"""Observe a scenario's truth, or read its file."""

import json

from job_setup import logged

from triadbench.experiments.scenarios import make_observations
from triadbench.storage.netcdf import open_result, write_result

with logged(snakemake.log[0]):
    task = json.loads(snakemake.params.task)
    truth = open_result(snakemake.input.truth[0]) if snakemake.input.truth else None
    write_result(make_observations(task["settings"], truth), snakemake.output[0])
