"""The work of a simulation job."""

import time
from dataclasses import replace

from ecosweep.engine.cache import warn_if_slow
from ecosweep.engine.entry_points import entry_points
from ecosweep.engine.paths import simulate
from ecosweep.pipeline.jobs.context import InFolder
from ecosweep.pipeline.planning.recipes import ShardRecipe
from ecosweep.store.arrays import load
from ecosweep.store.shards import Shard


def paths(context: InFolder) -> Shard:
    recipe = load(context.workspace.recipe(context.task.id), ShardRecipe)
    if recipe.cells.kernels[0].workspace:
        # Matrices are too large for a recipe, and are worked out again.
        recipe = replace(recipe, cells=context.sweep(recipe.numbers).cells)
    warn_if_slow()
    for kernel in recipe.cells.kernels:
        entry_points(kernel)
    began = time.process_time()
    records = simulate(recipe.cells, recipe.replicates, recipe.horizon, recipe.stepping)
    print(f"{time.process_time() - began:.3f} seconds in the kernel")
    return Shard(recipe.cells.identities(), recipe.replicates, records)
