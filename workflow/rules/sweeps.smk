# Sweeps over the noise amplitude.

RUN_SWEEP = Step(
    "run_sweep.py",
    lambda edition, name, part: Job(
        study("sweeps", name, edition),
        {"part": int(part), "parts": study("sweeps", name, edition).parts()},
    ),
)


rule run_sweep:
    input:
        observations=lambda wildcards: observations_file("sweeps", wildcards.name),
        stamp=RUN_SWEEP.stamp,
    output:
        "results/{edition}sweeps/{name}/part_{part}.nc",
    log:
        "logs/{edition}sweeps/{name}/part_{part}.log",
    priority: 20
    group:
        RUN_SWEEP.group
    conda:
        "../../environment.yml"
    resources:
        mem_mb=RUN_SWEEP.mem_mb,
        runtime=RUN_SWEEP.runtime,
    params:
        order=RUN_SWEEP.order,
    script:
        "../scripts/run_sweep.py"


MERGE_SWEEP = Step(
    "merge_sweep.py",
    lambda edition, name: Job(
        study("sweeps", name, edition), own_cost=study("sweeps", name, edition).merging_cost()
    ),
)


rule merge_sweep:
    input:
        parts=lambda wildcards: expand(
            "results/{{edition}}sweeps/{{name}}/part_{part}.nc",
            part=range(study("sweeps", wildcards.name, wildcards.edition).parts()),
        ),
        stamp=MERGE_SWEEP.stamp,
    output:
        "results/{edition}sweeps/{name}.nc",
    log:
        "logs/{edition}sweeps/{name}.log",
    localrule: True
    conda:
        "../../environment.yml"
    resources:
        mem_mb=MERGE_SWEEP.mem_mb,
        runtime=MERGE_SWEEP.runtime,
    params:
        order=MERGE_SWEEP.order,
    script:
        "../scripts/merge_sweep.py"
