# Free runs of the models, and their moments.

SIMULATE_ENSEMBLE = Step(
    "simulate_ensemble.py",
    lambda name, part: Job(
        study("ensembles", name), {"part": int(part), "parts": study("ensembles", name).jobs}
    ),
)


rule simulate_ensemble:
    input:
        stamp=SIMULATE_ENSEMBLE.stamp,
    output:
        "results/ensembles/{name}/part_{part}.nc",
    log:
        "logs/ensembles/{name}/part_{part}.log",
    priority: 10
    group:
        SIMULATE_ENSEMBLE.group
    conda:
        "../../environment.yml"
    resources:
        mem_mb=SIMULATE_ENSEMBLE.mem_mb,
        runtime=SIMULATE_ENSEMBLE.runtime,
    params:
        order=SIMULATE_ENSEMBLE.order,
    script:
        "../scripts/simulate_ensemble.py"


COMPUTE_STATISTICS = Step(
    "compute_statistics.py",
    lambda name: Job(study("ensembles", name), own_cost=study("ensembles", name).merging_cost()),
)


rule compute_statistics:
    input:
        parts=lambda wildcards: expand(
            "results/ensembles/{{name}}/part_{part}.nc",
            part=range(study("ensembles", wildcards.name).jobs),
        ),
        stamp=COMPUTE_STATISTICS.stamp,
    output:
        "results/statistics/{name}.nc",
    log:
        "logs/statistics/{name}.log",
    localrule: True
    conda:
        "../../environment.yml"
    resources:
        mem_mb=COMPUTE_STATISTICS.mem_mb,
        runtime=COMPUTE_STATISTICS.runtime,
    params:
        order=COMPUTE_STATISTICS.order,
    script:
        "../scripts/compute_statistics.py"
