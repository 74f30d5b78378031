# Every core, and no stop at a job that was interrupted. Plain `snakemake --cores N` needs no profile.
cores: all
rerun-incomplete: true
keep-going: true
