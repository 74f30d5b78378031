# The figures, Table 1 and the report. These rules simulate nothing.

DRAW_FIGURE = Step("draw_figure.py", figure_job)


rule draw_figure:
    input:
        datasets=lambda wildcards: [
            result_file(*source, wildcards.edition)
            for source in figure_plan(wildcards.figure).sources
        ],
        stamp=DRAW_FIGURE.stamp,
    output:
        "figures/{edition}{figure}.pdf",
        report(
            "figures/{edition}{figure}.png",
            caption="../report/figure.rst",
            category="Figures",
            labels={"figure": "{edition}{figure}"},
        ),
    log:
        "logs/{edition}figures/{figure}.log",
    localrule: True
    conda:
        "../../environment.yml"
    resources:
        mem_mb=DRAW_FIGURE.mem_mb,
        runtime=DRAW_FIGURE.runtime,
    params:
        order=DRAW_FIGURE.order,
        caption=lambda wildcards: caption_of(wildcards.figure, wildcards.edition),
    script:
        "../scripts/draw_figure.py"


WRITE_TABLE = Step(
    "write_table.py",
    lambda edition: Job(
        None,
        {"best": study("sweeps", TABLE_SWEEP).best},
        study("sweeps", TABLE_SWEEP, edition).merging_cost(),
    ),
)


rule write_table:
    input:
        sweep=expand("results/{{edition}}sweeps/{name}.nc", name=TABLE_SWEEP)[0],
        stamp=WRITE_TABLE.stamp,
    output:
        report("results/{edition}table_1.csv", caption="../report/table.rst", category="Tables"),
    log:
        "logs/{edition}table_1.log",
    localrule: True
    conda:
        "../../environment.yml"
    resources:
        mem_mb=WRITE_TABLE.mem_mb,
        runtime=WRITE_TABLE.runtime,
    params:
        order=WRITE_TABLE.order,
    script:
        "../scripts/write_table.py"


WRITE_REPORT = Step("write_report.py", report_job)


rule write_report:
    input:
        datasets=lambda wildcards: [
            result_file(*source, wildcards.edition) for source in EXPERIMENTS
        ],
        figures=expand("figures/{{edition}}{figure}.png", figure=DEFAULT_FIGURES),
        stamp=WRITE_REPORT.stamp,
    output:
        page=report(
            "results/{edition}report.html", caption="../report/claims.rst", category="Claims"
        ),
        table="results/{edition}claims.csv",
    log:
        "logs/{edition}report.log",
    localrule: True
    conda:
        "../../environment.yml"
    resources:
        mem_mb=WRITE_REPORT.mem_mb,
        runtime=WRITE_REPORT.runtime,
    params:
        order=WRITE_REPORT.order,
    script:
        "../scripts/write_report.py"
