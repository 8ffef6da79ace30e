# ecosweep run FILE --profile slurm, or snakemake --profile workflow/profiles/slurm
executor: slurm
jobs: 1000
local-cores: 2
# Each retry asks for three times the time and twice the memory, and keeps the shards already finished.
retries: 3
keep-going: true
latency-wait: 60
# squeue works with or without accounting.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 5
