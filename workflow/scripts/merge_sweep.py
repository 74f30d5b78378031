"""Merge a sweep's parts."""

from job_setup import logged

from triadbench.experiments.sweep_scores import merge_sweep
from triadbench.storage.netcdf import open_result, write_result

with logged(snakemake.log[0]):
    write_result(merge_sweep(map(open_result, snakemake.input.parts)), snakemake.output[0])
