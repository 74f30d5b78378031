"""Write the table of the recovery study."""

from job_setup import running

from triadbench.storage.files import write_table
from triadbench.storage.netcdf import open_result
from triadbench.studies.recovery import recovery_table

with running(snakemake) as job:
    write_table(snakemake.output[0], recovery_table(map(open_result, snakemake.input.studies)))
