"""Judge the paper's claims, and write the report."""

from functools import partial

from job_setup import running

from triadbench.paper.claims.findings import findings_table, judge_all
from triadbench.paper.report import Illustration, report_page
from triadbench.storage.files import write_table, write_text
from triadbench.storage.netcdf import open_result

with running(snakemake) as job:
    told = job.arguments
    paths = zip(told["experiments"], snakemake.input.datasets, strict=True)
    results = {name: partial(open_result, path) for name, path in paths}
    pictures = zip(told["figures"].items(), snakemake.input.figures, strict=True)
    figures = {name: Illustration(path, *words) for (name, words), path in pictures}
    findings = judge_all(results)
    write_table(snakemake.output.table, findings_table(findings))
    page = report_page(findings, results, figures, told["best"], told["config"], told["links"])
    write_text(snakemake.output.page, page)
