# Filter runs.

RUN_FILTER = Step(PLAN.filter_run, "run_filter.py")


rule run_filter:
    input:
        unpack(RUN_FILTER.inputs),
    output:
        "results/{edition}filters/{name}.nc",
    log:
        "logs/{edition}filters/{name}.log",
    priority: 10
    group:
        RUN_FILTER.group
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=RUN_FILTER.mem_mb,
        runtime=RUN_FILTER.runtime,
    params:
        task=RUN_FILTER.task,
        code=RUN_FILTER.code,
    script:
        "../scripts/run_filter.py"
