# Moments of the ensembles.

COMPUTE_STATISTICS = Step(PLAN.statistics, "compute_statistics.py")


rule compute_statistics:
    input:
        unpack(COMPUTE_STATISTICS.inputs),
    output:
        "results/statistics/{name}.nc",
    log:
        "logs/statistics/{name}.log",
    localrule: True
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=COMPUTE_STATISTICS.mem_mb,
        runtime=COMPUTE_STATISTICS.runtime,
    params:
        task=COMPUTE_STATISTICS.task,
        code=COMPUTE_STATISTICS.code,
    script:
        "../scripts/compute_statistics.py"
