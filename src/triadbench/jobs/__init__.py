"""What the workflow needs to know whether a result is up to date. Nothing here knows Snakemake."""
