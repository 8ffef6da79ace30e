# Lets `snakemake --cores all` run from the top of the checkout.
include: "workflow/Snakefile"
