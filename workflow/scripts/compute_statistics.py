"""Merge an ensemble's parts into its moments."""

from triadbench.experiments.statistics import ensemble_statistics
from triadbench.jobs import logged
from triadbench.netcdf import open_result, write_result

with logged(snakemake.log[0]):
    write_result(ensemble_statistics(map(open_result, snakemake.input.parts)), snakemake.output[0])
