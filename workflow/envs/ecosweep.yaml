# Every job runs in the Python that planned it, since equal bits need equal versions. Snakemake's linter
# asks each rule to name an environment, so this one adds nothing.
channels: [conda-forge]
dependencies: []
