executor: slurm
# Keep both kinds of quotes. Snakemake reads these values as Python, where 2024-123 is 1901.
default-resources:
  slurm_account: "'YOUR_ACCOUNT'"
  slurm_partition: "'YOUR_PARTITION'"

# Nothing below needs changing.
jobs: 500
cores: 1  # a job has one thread, and the jobs of a group run in turn
local-cores: 2
retries: 3  # memory and run time double with each attempt
latency-wait: 60
rerun-incomplete: true
keep-going: true
group-components:
  short_simulate_truth: 10
  short_simulate_ensemble: 10
  short_run_filter: 10
  short_run_sweep: 10
  short_run_contestant: 10
