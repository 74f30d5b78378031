# Published scores on small chaotic models.

from triadbench.studies.published import KS_EXAMPLE


rule published:
    """Our filters against published scores on small chaotic models. About 1 minute."""
    input:
        "results/published.csv",


REPRODUCE_PUBLISHED = Step(
    "reproduce_published.py", lambda: Job(study("published"), {"example": file_digest(KS_EXAMPLE)})
)


rule reproduce_published:
    input:
        stamp=REPRODUCE_PUBLISHED.stamp,
    output:
        scores="results/published.nc",
        table="results/published.csv",
    log:
        "logs/published.log",
    conda:
        "../../environment.yml"
    resources:
        mem_mb=REPRODUCE_PUBLISHED.mem_mb,
        runtime=REPRODUCE_PUBLISHED.runtime,
    params:
        order=REPRODUCE_PUBLISHED.order,
    script:
        "../scripts/reproduce_published.py"
