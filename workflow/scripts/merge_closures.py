"""Merge all closures against one truth."""

from job_setup import running

from triadbench.storage.netcdf import open_result, write_result
from triadbench.studies.closures.settings import Closures
from triadbench.studies.closures.summary import merge_closures

with running(snakemake) as job:
    study, fine_runs = Closures.from_json(job.settings), open_result(snakemake.input.fine_runs)
    merged = merge_closures(map(open_result, snakemake.input.parts), fine_runs, study.baseline)
    write_result(study.labelled(merged, "Closures against one truth"), snakemake.output[0])
