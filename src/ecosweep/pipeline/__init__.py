"""Between Snakemake and the other stages: what is left to do, the jobs that do it, and
the results folder."""
