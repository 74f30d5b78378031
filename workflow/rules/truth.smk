# Each scenario's truth, and the observations of it.

SIMULATE_TRUTH = Step(PLAN.truth, "simulate_truth.py")


rule simulate_truth:
    input:
        unpack(SIMULATE_TRUTH.inputs),
    output:
        "results/truth/{name}.nc",
    log:
        "logs/truth/{name}.log",
    priority: 30
    group:
        SIMULATE_TRUTH.group
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=SIMULATE_TRUTH.mem_mb,
        runtime=SIMULATE_TRUTH.runtime,
    params:
        task=SIMULATE_TRUTH.task,
        code=SIMULATE_TRUTH.code,
    script:
        "../scripts/simulate_truth.py"


MAKE_OBSERVATIONS = Step(PLAN.observations, "make_observations.py")


rule make_observations:
    input:
        unpack(MAKE_OBSERVATIONS.inputs),
    output:
        "results/observations/{name}.nc",
    log:
        "logs/observations/{name}.log",
    priority: 30
    localrule: True
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=MAKE_OBSERVATIONS.mem_mb,
        runtime=MAKE_OBSERVATIONS.runtime,
    params:
        task=MAKE_OBSERVATIONS.task,
        code=MAKE_OBSERVATIONS.code,
    script:
        "../scripts/make_observations.py"
