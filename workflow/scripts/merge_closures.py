"""Merge all closures against one truth."""

from job_setup import running

from triadbench.storage.netcdf import open_result, write_result
from triadbench.studies.closures.settings import Closures

with running(snakemake) as job:
    parts, fine_runs = (
        map(open_result, snakemake.input.parts),
        open_result(snakemake.input.fine_runs),
    )
    write_result(Closures.from_json(job.settings).merged(parts, fine_runs), snakemake.output[0])
