# Lets `snakemake --cores all` run from the top of the checkout.
include: "workflow/Snakefile"


# Snakemake takes its default target from this file alone.
rule results:
    input:
        rules.all.input,
