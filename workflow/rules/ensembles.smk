# Free runs of the models.

SIMULATE_ENSEMBLE = Step(PLAN.ensemble_part, "simulate_ensemble.py")


rule simulate_ensemble:
    input:
        unpack(SIMULATE_ENSEMBLE.inputs),
    output:
        "results/ensembles/{name}/part_{part}.nc",
    log:
        "logs/ensembles/{name}/part_{part}.log",
    priority: 10
    group:
        SIMULATE_ENSEMBLE.group
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=SIMULATE_ENSEMBLE.mem_mb,
        runtime=SIMULATE_ENSEMBLE.runtime,
    params:
        task=SIMULATE_ENSEMBLE.task,
        code=SIMULATE_ENSEMBLE.code,
    script:
        "../scripts/simulate_ensemble.py"


MEASURE_CONVERGENCE = Step(PLAN.convergence, "measure_convergence.py")


rule measure_convergence:
    input:
        unpack(MEASURE_CONVERGENCE.inputs),
    output:
        "results/convergence.nc",
    log:
        "logs/convergence.log",
    priority: 10
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=MEASURE_CONVERGENCE.mem_mb,
        runtime=MEASURE_CONVERGENCE.runtime,
    params:
        task=MEASURE_CONVERGENCE.task,
        code=MEASURE_CONVERGENCE.code,
    script:
        "../scripts/measure_convergence.py"
