# Which noise stands best for unresolved scales.


rule closures:
    """Which noise stands best for unresolved scales. About 5 minutes."""
    input:
        "results/closures.html",


SIMULATE_FINE_RUNS = Step(
    "simulate_fine_runs.py", lambda scenario: Job(study("closures").truths[scenario])
)


rule simulate_fine_runs:
    input:
        stamp=SIMULATE_FINE_RUNS.stamp,
    output:
        "results/closures/{scenario}/truth/runs.nc",
    log:
        "logs/closures/{scenario}/truth/runs.log",
    priority: 30
    conda:
        "../../environment.yml"
    resources:
        mem_mb=SIMULATE_FINE_RUNS.mem_mb,
        runtime=SIMULATE_FINE_RUNS.runtime,
    params:
        order=SIMULATE_FINE_RUNS.order,
    script:
        "../scripts/simulate_fine_runs.py"


TRY_CLOSURE = Step(
    "try_closure.py", lambda scenario, name: Job(study("closures").trials[f"{scenario}/{name}"])
)


rule try_closure:
    input:
        fine_runs="results/closures/{scenario}/truth/runs.nc",
        stamp=TRY_CLOSURE.stamp,
    output:
        "results/closures/{scenario}/{name}.nc",
    log:
        "logs/closures/{scenario}/{name}.log",
    conda:
        "../../environment.yml"
    resources:
        mem_mb=TRY_CLOSURE.mem_mb,
        runtime=TRY_CLOSURE.runtime,
    params:
        order=TRY_CLOSURE.order,
    script:
        "../scripts/try_closure.py"


MERGE_CLOSURES = Step(
    "merge_closures.py",
    lambda scenario: Job(
        study("closures"), own_cost=Cost(values=study("closures").truths[scenario].cost().values)
    ),
)


rule merge_closures:
    input:
        fine_runs="results/closures/{scenario}/truth/runs.nc",
        parts=lambda _: expand(
            "results/closures/{{scenario}}/{x}.nc", x=list(study("closures").entries)
        ),
        stamp=MERGE_CLOSURES.stamp,
    output:
        "results/closures/{scenario}.nc",
    log:
        "logs/closures/{scenario}.log",
    localrule: True
    conda:
        "../../environment.yml"
    resources:
        mem_mb=MERGE_CLOSURES.mem_mb,
        runtime=MERGE_CLOSURES.runtime,
    params:
        order=MERGE_CLOSURES.order,
    script:
        "../scripts/merge_closures.py"


CLOSURE_FIGURES = ("ranking", "truths", "forecasts", "ranks", "variants")
WRITE_CLOSURES = Step(
    "write_closures.py", lambda: Job(study("closures"), modules=("triadbench.plots.closures",))
)


rule write_closures:
    input:
        studies=lambda _: expand("results/closures/{x}.nc", x=list(study("closures").truths)),
        stamp=WRITE_CLOSURES.stamp,
    output:
        page="results/closures.html",
        table="results/closures.csv",
        pdf=expand("figures/closures/{x}.pdf", x=CLOSURE_FIGURES),
        png=expand("figures/closures/{x}.png", x=CLOSURE_FIGURES),
    log:
        "logs/closures.log",
    localrule: True
    conda:
        "../../environment.yml"
    resources:
        mem_mb=WRITE_CLOSURES.mem_mb,
        runtime=WRITE_CLOSURES.runtime,
    params:
        order=WRITE_CLOSURES.order,
    script:
        "../scripts/write_closures.py"
