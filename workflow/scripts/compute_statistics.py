"""Merge an ensemble's parts into its moments."""

from job_setup import logged

from triadbench.experiments.statistics import ensemble_statistics
from triadbench.storage.netcdf import open_result, write_result

with logged(snakemake.log[0]):
    write_result(ensemble_statistics(map(open_result, snakemake.input.parts)), snakemake.output[0])
