"""The work of a simulation job."""

from typing import Any

from ecosweep.engine.kernel import Floats, Kernel, Stepping
from ecosweep.engine.paths import simulate
from ecosweep.pipeline.workspace import Workspace
from ecosweep.store.arrays import is_whole
from ecosweep.store.shards import save_shard, shard_name


def simulate_shard(workspace: Workspace, task: dict[str, Any], cells: Floats) -> None:
    """A retry of the job passes over the shards that an earlier attempt finished."""
    replicates = range(*task["replicates"])
    path = workspace.shards(task["key"]) / shard_name(cells, replicates)
    if not is_whole(path):
        kernel = Kernel(**task["kernel"] | {"stages": tuple(map(tuple, task["kernel"]["stages"]))})
        save_shard(
            path, cells, replicates, simulate(kernel, cells, replicates, task["horizon"], Stepping(**task["stepping"]))
        )
