# Each scenario's truth, and the observations of it.

SIMULATE_TRUTH = Step("simulate_truth.py", truth_job)


rule simulate_truth:
    input:
        stamp=SIMULATE_TRUTH.stamp,
    output:
        "results/truth/{name}.nc",
    log:
        "logs/truth/{name}.log",
    priority: 30
    group:
        SIMULATE_TRUTH.group
    conda:
        "../../environment.yml"
    resources:
        mem_mb=SIMULATE_TRUTH.mem_mb,
        runtime=SIMULATE_TRUTH.runtime,
    params:
        order=SIMULATE_TRUTH.order,
    script:
        "../scripts/simulate_truth.py"


MAKE_OBSERVATIONS = Step("make_observations.py", observations_job)


rule make_observations:
    input:
        truth=lambda wildcards: truth_file(wildcards.name),
        stamp=MAKE_OBSERVATIONS.stamp,
    output:
        "results/observations/{name}.nc",
    log:
        "logs/observations/{name}.log",
    priority: 30
    localrule: True
    conda:
        "../../environment.yml"
    resources:
        mem_mb=MAKE_OBSERVATIONS.mem_mb,
        runtime=MAKE_OBSERVATIONS.runtime,
    params:
        order=MAKE_OBSERVATIONS.order,
    script:
        "../scripts/make_observations.py"
