"""Draw the closure experiment, and write its table and page."""

from pathlib import Path

from job_setup import running

from triadbench.pages.closures import closures_page
from triadbench.plots.saving import draw_and_save
from triadbench.storage.files import write_table, write_text
from triadbench.storage.netcdf import open_result
from triadbench.tables.closures import closures_table

with running(snakemake) as job:
    studies, output = [open_result(path) for path in snakemake.input.studies], snakemake.output
    figures = {Path(path).stem: path for path in output.png}
    for pdf, (name, png) in zip(output.pdf, figures.items(), strict=True):
        draw_and_save(f"plots.closures:{name}", studies, {}, [pdf, png])
    write_table(output.table, closures_table(studies))
    write_text(output.page, closures_page(studies, figures))
