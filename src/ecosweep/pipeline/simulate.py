"""The work of a simulation job."""

import time
from typing import Any

from ecosweep.engine.integrate import entry_points
from ecosweep.engine.kernel import Floats, Kernel, Stepping
from ecosweep.engine.paths import simulate
from ecosweep.pipeline.workspace import Workspace
from ecosweep.store.arrays import is_whole
from ecosweep.store.shards import save_shard, shard_name


def simulate_shard(workspace: Workspace, task: dict[str, Any], cells: Floats) -> float:
    """Returns the processor's seconds on paths. A retry passes over the shards that an earlier attempt finished."""
    replicates = range(*task["replicates"])
    path = workspace.shards(task["key"]) / shard_name(cells, replicates)
    if is_whole(path):
        return 0.0
    kernel = Kernel(**task["kernel"] | {"stages": tuple(map(tuple, task["kernel"]["stages"]))})
    entry_points(kernel)
    began = time.process_time()
    records = simulate(kernel, cells, replicates, task["horizon"], Stepping(**task["stepping"]))
    seconds = time.process_time() - began
    save_shard(path, cells, replicates, records)
    return seconds
