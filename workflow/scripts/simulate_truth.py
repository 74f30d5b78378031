"""Simulate a scenario's truth. A long one goes on from its saved pieces."""

import shutil
from pathlib import Path

from job_setup import running

from triadbench.storage.netcdf import write_result
from triadbench.studies.scenarios import Truth

with running(snakemake) as job:
    pieces = Path(snakemake.output[0]).with_suffix(".pieces")
    write_result(Truth.from_json(job.settings).run(pieces / job.recipe[:16]), snakemake.output[0])
    shutil.rmtree(pieces, ignore_errors=True)
