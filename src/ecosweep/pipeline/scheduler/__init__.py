"""Running the jobs through Snakemake, on one machine or on Slurm."""
