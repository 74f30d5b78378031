"""Judge the paper's claims, and write the report."""

import json
from functools import partial

from job_setup import logged

from triadbench.paper.claims.findings import findings_table, judge_all
from triadbench.paper.report import report_page
from triadbench.storage.files import write_text
from triadbench.storage.netcdf import open_result

with logged(snakemake.log[0]):
    task = json.loads(snakemake.params.task)
    paths = zip(task["experiments"], snakemake.input.datasets, strict=True)
    results = {name: partial(open_result, path) for name, path in paths}
    figures = list(zip(snakemake.input.figures, task["captions"], strict=True))
    findings = judge_all(results)
    page = report_page(findings, results, figures, task["best"], task["config"])
    table = findings_table(findings).to_csv(index=False, float_format="%.6g")
    write_text(snakemake.output.table, table)
    write_text(snakemake.output.page, page)
