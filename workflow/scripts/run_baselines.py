"""Score a scenario's baselines."""

from job_setup import running

from triadbench.storage.netcdf import open_result, write_result
from triadbench.studies.leaderboard.entries import Baselines

with running(snakemake) as job:
    observations = open_result(snakemake.input.observations)
    write_result(Baselines.from_json(job.settings).run(observations), snakemake.output[0])
