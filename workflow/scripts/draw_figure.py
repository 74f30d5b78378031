"""Draw one figure, as PDF and PNG."""

import json

from job_setup import logged

from triadbench.plots.saving import draw_and_save
from triadbench.storage.netcdf import open_result

with logged(snakemake.log[0]):
    task = json.loads(snakemake.params.task)
    datasets = [open_result(path) for path in snakemake.input.datasets]
    draw_and_save(datasets=datasets, paths=snakemake.output, **task)
