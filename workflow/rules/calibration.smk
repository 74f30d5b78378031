# Sweeps over the noise amplitude, Table 1, and the recovery of a known amplitude.

RUN_SWEEP = Step(PLAN.sweep_part, "run_sweep.py")


rule run_sweep:
    input:
        unpack(RUN_SWEEP.inputs),
    output:
        "results/{edition}sweeps/{name}/part_{part}.nc",
    log:
        "logs/{edition}sweeps/{name}/part_{part}.log",
    priority: 20
    group:
        RUN_SWEEP.group
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=RUN_SWEEP.mem_mb,
        runtime=RUN_SWEEP.runtime,
    params:
        task=RUN_SWEEP.task,
        code=RUN_SWEEP.code,
    script:
        "../scripts/run_sweep.py"


MERGE_SWEEP = Step(PLAN.sweep, "merge_sweep.py")


rule merge_sweep:
    input:
        unpack(MERGE_SWEEP.inputs),
    output:
        "results/{edition}sweeps/{name}.nc",
    log:
        "logs/{edition}sweeps/{name}.log",
    localrule: True
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=MERGE_SWEEP.mem_mb,
        runtime=MERGE_SWEEP.runtime,
    params:
        task=MERGE_SWEEP.task,
        code=MERGE_SWEEP.code,
    script:
        "../scripts/merge_sweep.py"


WRITE_TABLE = Step(PLAN.table, "write_table.py")


rule write_table:
    input:
        unpack(WRITE_TABLE.inputs),
    output:
        report("results/{edition}table_1.csv", caption="../report/table.rst", category="Tables"),
    log:
        "logs/{edition}table_1.log",
    localrule: True
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=WRITE_TABLE.mem_mb,
        runtime=WRITE_TABLE.runtime,
    params:
        task=WRITE_TABLE.task,
        code=WRITE_TABLE.code,
    script:
        "../scripts/write_table.py"


RECOVER_NOISE = Step(PLAN.recovery, "recover_noise.py")


rule recover_noise:
    input:
        unpack(RECOVER_NOISE.inputs),
    output:
        "results/recovery/{scenario}.nc",
    log:
        "logs/recovery/{scenario}.log",
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=RECOVER_NOISE.mem_mb,
        runtime=RECOVER_NOISE.runtime,
    params:
        task=RECOVER_NOISE.task,
        code=RECOVER_NOISE.code,
    script:
        "../scripts/recover_noise.py"


WRITE_RECOVERY = Step(PLAN.recovery_table, "write_recovery.py")


rule write_recovery:
    input:
        unpack(WRITE_RECOVERY.inputs),
    output:
        "results/recovery.csv",
    log:
        "logs/recovery.log",
    localrule: True
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=WRITE_RECOVERY.mem_mb,
        runtime=WRITE_RECOVERY.runtime,
    params:
        task=WRITE_RECOVERY.task,
        code=WRITE_RECOVERY.code,
    script:
        "../scripts/write_recovery.py"
