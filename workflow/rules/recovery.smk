# The recovery of a known noise amplitude.


rule recovery:
    """How well the noise can be estimated. About 10 minutes."""
    input:
        "results/recovery.csv",


RECOVER_NOISE = Step("recover_noise.py", lambda scenario: Job(study("recovery").on[scenario]))


rule recover_noise:
    input:
        observations="results/observations/{scenario}.nc",
        stamp=RECOVER_NOISE.stamp,
    output:
        "results/recovery/{scenario}.nc",
    log:
        "logs/recovery/{scenario}.log",
    conda:
        "../../environment.yml"
    resources:
        mem_mb=RECOVER_NOISE.mem_mb,
        runtime=RECOVER_NOISE.runtime,
    params:
        order=RECOVER_NOISE.order,
    script:
        "../scripts/recover_noise.py"


WRITE_RECOVERY = Step("write_recovery.py", lambda: Job(None, {"of": study("recovery").scenarios}))


rule write_recovery:
    input:
        studies=lambda _: expand("results/recovery/{x}.nc", x=study("recovery").scenarios),
        stamp=WRITE_RECOVERY.stamp,
    output:
        "results/recovery.csv",
    log:
        "logs/recovery.log",
    localrule: True
    conda:
        "../../environment.yml"
    resources:
        mem_mb=WRITE_RECOVERY.mem_mb,
        runtime=WRITE_RECOVERY.runtime,
    params:
        order=WRITE_RECOVERY.order,
    script:
        "../scripts/write_recovery.py"
