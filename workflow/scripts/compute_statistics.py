"""Merge an ensemble's parts into its moments."""

from job_setup import running

from triadbench.storage.netcdf import open_result, write_result
from triadbench.studies.ensembles import Ensemble

with running(snakemake) as job:
    parts = map(open_result, snakemake.input.parts)
    write_result(Ensemble.from_json(job.settings).merged(parts), snakemake.output[0])
