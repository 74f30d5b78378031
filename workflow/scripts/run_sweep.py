"""Run one part of a sweep."""

from job_setup import running

from triadbench.storage.netcdf import open_result, write_result
from triadbench.studies.sweeps import Sweep

with running(snakemake) as job:
    sweep, observations = Sweep.from_json(job.settings), open_result(snakemake.input.observations)
    write_result(sweep.run(observations, **job.arguments), snakemake.output[0])
