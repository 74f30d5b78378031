# The comparison of filters.

RUN_CONTESTANT = Step(PLAN.contestant, "run_contestant.py")


rule run_contestant:
    input:
        unpack(RUN_CONTESTANT.inputs),
    output:
        "results/leaderboard/{scenario}/{method}/{model}.nc",
    log:
        "logs/leaderboard/{scenario}/{method}/{model}.log",
    group:
        RUN_CONTESTANT.group
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=RUN_CONTESTANT.mem_mb,
        runtime=RUN_CONTESTANT.runtime,
    params:
        task=RUN_CONTESTANT.task,
        code=RUN_CONTESTANT.code,
    script:
        "../scripts/run_contestant.py"


RUN_BASELINES = Step(PLAN.baselines, "run_baselines.py")


rule run_baselines:
    input:
        unpack(RUN_BASELINES.inputs),
    output:
        "results/leaderboard/{scenario}/baselines.nc",
    log:
        "logs/leaderboard/{scenario}/baselines.log",
    priority: 10
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=RUN_BASELINES.mem_mb,
        runtime=RUN_BASELINES.runtime,
    params:
        task=RUN_BASELINES.task,
        code=RUN_BASELINES.code,
    script:
        "../scripts/run_baselines.py"


MERGE_LEADERBOARD = Step(PLAN.leaderboard, "merge_leaderboard.py")


rule merge_leaderboard:
    input:
        unpack(MERGE_LEADERBOARD.inputs),
    output:
        board="results/leaderboard.nc",
        table="results/leaderboard.csv",
    log:
        "logs/leaderboard.log",
    localrule: True
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=MERGE_LEADERBOARD.mem_mb,
        runtime=MERGE_LEADERBOARD.runtime,
    params:
        task=MERGE_LEADERBOARD.task,
        code=MERGE_LEADERBOARD.code,
    script:
        "../scripts/merge_leaderboard.py"


DRAW_LEADERBOARD = Step(PLAN.leaderboard_figure, "draw_figure.py")


rule draw_leaderboard:
    input:
        unpack(DRAW_LEADERBOARD.inputs),
    output:
        "figures/leaderboard.pdf",
        "figures/leaderboard.png",
    log:
        "logs/figures/leaderboard.log",
    localrule: True
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=DRAW_LEADERBOARD.mem_mb,
        runtime=DRAW_LEADERBOARD.runtime,
    params:
        task=DRAW_LEADERBOARD.task,
        code=DRAW_LEADERBOARD.code,
    script:
        "../scripts/draw_figure.py"


WRITE_LEADERBOARD = Step(PLAN.leaderboard_page, "write_leaderboard.py")


rule write_leaderboard:
    input:
        unpack(WRITE_LEADERBOARD.inputs),
    output:
        "results/leaderboard.html",
    log:
        "logs/leaderboard_page.log",
    localrule: True
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=WRITE_LEADERBOARD.mem_mb,
        runtime=WRITE_LEADERBOARD.runtime,
    params:
        task=WRITE_LEADERBOARD.task,
        code=WRITE_LEADERBOARD.code,
    script:
        "../scripts/write_leaderboard.py"
