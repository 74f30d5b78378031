"""Simulate one part of an ensemble."""

from job_setup import running

from triadbench.storage.netcdf import write_result
from triadbench.studies.ensembles import Ensemble

with running(snakemake) as job:
    write_result(Ensemble.from_json(job.settings).run(**job.arguments), snakemake.output[0])
