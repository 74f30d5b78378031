"""Write Table 1."""

import json

from job_setup import logged

from triadbench.experiments.sweep_scores import ranking_table
from triadbench.storage.files import write_text
from triadbench.storage.netcdf import open_result

with logged(snakemake.log[0]):
    task = json.loads(snakemake.params.task)
    table = ranking_table(open_result(snakemake.input.sweep), task["best"])
    write_text(snakemake.output[0], table.to_csv(index=False, float_format="%.6g"))
