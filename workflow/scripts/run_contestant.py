"""Tune and score one method on one model and scenario."""

from job_setup import running

from triadbench.storage.netcdf import open_result, write_result
from triadbench.studies.leaderboard.entries import Contestant

with running(snakemake) as job:
    observations = open_result(snakemake.input.observations)
    write_result(Contestant.from_json(job.settings).run(observations), snakemake.output[0])
