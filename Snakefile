# Regenerates the paper's figures and table, and reports which of its claims hold.

from snakemake.utils import min_version

min_version("9.11")


include: "workflow/rules/common.smk"


rule all:
    default_target: True
    input:
        PLAN.targets(""),


rule thorough:
    input:
        PLAN.targets("thorough/"),


rule leaderboard:
    input:
        "results/leaderboard.html",


rule recovery:
    input:
        "results/recovery.csv",


rule table_1:
    input:
        "results/table_1.csv",


rule report:
    input:
        "results/report.html",


for figure_name in NAMED_FIGURES:

    rule:
        name:
            figure_name
        input:
            f"figures/{figure_name}.pdf",


include: "workflow/rules/truth.smk"
include: "workflow/rules/ensembles.smk"
include: "workflow/rules/statistics.smk"
include: "workflow/rules/calibration.smk"
include: "workflow/rules/filtering.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/leaderboard.smk"


report: "workflow/report/workflow.rst"


onstart:
    write_text("results/config.yaml", PLAN.checked.as_yaml())
