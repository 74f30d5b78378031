# The errors of the schemes.

MEASURE_CONVERGENCE = Step("measure_convergence.py", lambda: Job(study("convergence")))


rule measure_convergence:
    input:
        stamp=MEASURE_CONVERGENCE.stamp,
    output:
        "results/convergence.nc",
    log:
        "logs/convergence.log",
    priority: 10
    conda:
        "../../environment.yml"
    resources:
        mem_mb=MEASURE_CONVERGENCE.mem_mb,
        runtime=MEASURE_CONVERGENCE.runtime,
    params:
        order=MEASURE_CONVERGENCE.order,
    script:
        "../scripts/measure_convergence.py"
