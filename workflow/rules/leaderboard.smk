# The comparison of filters.


rule leaderboard:
    """Every filter on every noise model, tuned and scored. About 10 minutes."""
    input:
        "results/leaderboard.html",


RUN_CONTESTANT = Step(
    "run_contestant.py",
    lambda scenario, method, model: Job(
        study("leaderboard").contestants[f"{scenario}/{method}/{model}"]
    ),
)


rule run_contestant:
    input:
        observations="results/observations/{scenario}.nc",
        stamp=RUN_CONTESTANT.stamp,
    output:
        "results/leaderboard/{scenario}/{method}/{model}.nc",
    log:
        "logs/leaderboard/{scenario}/{method}/{model}.log",
    group:
        RUN_CONTESTANT.group
    conda:
        "../../environment.yml"
    resources:
        mem_mb=RUN_CONTESTANT.mem_mb,
        runtime=RUN_CONTESTANT.runtime,
    params:
        order=RUN_CONTESTANT.order,
    script:
        "../scripts/run_contestant.py"


RUN_BASELINES = Step(
    "run_baselines.py", lambda scenario: Job(study("leaderboard").baselines[scenario])
)


rule run_baselines:
    input:
        observations="results/observations/{scenario}.nc",
        stamp=RUN_BASELINES.stamp,
    output:
        "results/leaderboard/{scenario}/baselines.nc",
    log:
        "logs/leaderboard/{scenario}/baselines.log",
    priority: 10
    conda:
        "../../environment.yml"
    resources:
        mem_mb=RUN_BASELINES.mem_mb,
        runtime=RUN_BASELINES.runtime,
    params:
        order=RUN_BASELINES.order,
    script:
        "../scripts/run_baselines.py"


MERGE_LEADERBOARD = Step("merge_leaderboard.py", lambda: Job(study("leaderboard")))


rule merge_leaderboard:
    input:
        baselines=lambda _: expand(
            "results/leaderboard/{x}/baselines.nc", x=study("leaderboard").scenarios
        ),
        contestants=lambda _: expand(
            "results/leaderboard/{x}.nc", x=list(study("leaderboard").contestants)
        ),
        stamp=MERGE_LEADERBOARD.stamp,
    output:
        board="results/leaderboard.nc",
        table="results/leaderboard.csv",
    log:
        "logs/leaderboard.log",
    localrule: True
    conda:
        "../../environment.yml"
    resources:
        mem_mb=MERGE_LEADERBOARD.mem_mb,
        runtime=MERGE_LEADERBOARD.runtime,
    params:
        order=MERGE_LEADERBOARD.order,
    script:
        "../scripts/merge_leaderboard.py"


WRITE_LEADERBOARD = Step(
    "write_leaderboard.py", lambda: drawing("plots.leaderboard:skill_against_cost")
)


rule write_leaderboard:
    input:
        board="results/leaderboard.nc",
        stamp=WRITE_LEADERBOARD.stamp,
    output:
        page="results/leaderboard.html",
        pdf="figures/leaderboard.pdf",
        png="figures/leaderboard.png",
    log:
        "logs/leaderboard_page.log",
    localrule: True
    conda:
        "../../environment.yml"
    resources:
        mem_mb=WRITE_LEADERBOARD.mem_mb,
        runtime=WRITE_LEADERBOARD.runtime,
    params:
        order=WRITE_LEADERBOARD.order,
    script:
        "../scripts/write_leaderboard.py"
