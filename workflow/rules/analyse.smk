# Invasion rates, verdicts and boundaries. It goes first, since the step check waits for it.
use rule simulate_paths as derive_theory with:
    input:
        recipe=jobs.file("theory", "recipe"),
        receipts=jobs.inputs("theory"),
    output:
        jobs.file("theory", "done"),
    log:
        jobs.file("theory", "log"),
    threads: jobs.threads("theory")
    priority: 1_000_000
    resources:
        **jobs.resources("theory"),


# The zarr cubes, their summary through dask, and the claims.
use rule simulate_paths as aggregate_results with:
    input:
        recipe=jobs.file("aggregate", "recipe"),
        receipts=jobs.inputs("aggregate"),
    output:
        jobs.file("aggregate", "done"),
    log:
        jobs.file("aggregate", "log"),
    resources:
        **jobs.resources("aggregate"),
