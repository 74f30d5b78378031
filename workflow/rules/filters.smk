# Filter runs.

RUN_FILTER = Step("run_filter.py", lambda edition, name: Job(study("filters", name, edition)))


rule run_filter:
    input:
        observations=lambda wildcards: observations_file("filters", wildcards.name),
        truth=lambda wildcards: truth_file(study("filters", wildcards.name).scenario),
        stamp=RUN_FILTER.stamp,
    output:
        "results/{edition}filters/{name}.nc",
    log:
        "logs/{edition}filters/{name}.log",
    priority: 10
    group:
        RUN_FILTER.group
    conda:
        "../../environment.yml"
    resources:
        mem_mb=RUN_FILTER.mem_mb,
        runtime=RUN_FILTER.runtime,
    params:
        order=RUN_FILTER.order,
    script:
        "../scripts/run_filter.py"
