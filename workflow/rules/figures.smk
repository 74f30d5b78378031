# Figures, and the report. These rules simulate nothing.

DRAW_FIGURE = Step(PLAN.figure, "draw_figure.py")


rule draw_figure:
    input:
        unpack(DRAW_FIGURE.inputs),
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
    threads: 1
    resources:
        mem_mb=DRAW_FIGURE.mem_mb,
        runtime=DRAW_FIGURE.runtime,
    params:
        task=DRAW_FIGURE.task,
        code=DRAW_FIGURE.code,
        caption=figure_caption,
    script:
        "../scripts/draw_figure.py"


WRITE_REPORT = Step(PLAN.report, "write_report.py")


rule write_report:
    input:
        unpack(WRITE_REPORT.inputs),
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
    threads: 1
    resources:
        mem_mb=WRITE_REPORT.mem_mb,
        runtime=WRITE_REPORT.runtime,
    params:
        task=WRITE_REPORT.task,
        code=WRITE_REPORT.code,
    script:
        "../scripts/write_report.py"
