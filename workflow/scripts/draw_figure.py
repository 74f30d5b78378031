"""Draw one figure, as PDF and PNG."""

from job_setup import running

from triadbench.plots.saving import draw_and_save
from triadbench.storage.netcdf import open_result

with running(snakemake) as job:
    datasets = [open_result(path) for path in snakemake.input.datasets]
    draw_and_save(datasets=datasets, paths=snakemake.output, **job.arguments)
