"""Write the table of the recovery study."""

from job_setup import logged

from triadbench.experiments.recovery_table import recovery_table
from triadbench.storage.files import write_text
from triadbench.storage.netcdf import open_result

with logged(snakemake.log[0]):
    table = recovery_table(map(open_result, snakemake.input.studies))
    write_text(snakemake.output[0], table.to_csv(index=False, float_format="%.4g"))
