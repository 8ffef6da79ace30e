"""The work of a job that reaches a precision."""

import numpy as np

from ecosweep.analysis.precision import replicates_needed
from ecosweep.common.arrays import Ints
from ecosweep.pipeline.jobs.context import InFolder
from ecosweep.pipeline.jobs.kept import KeptPaths


def precision(context: InFolder) -> Ints:
    """[cell]: the replicates that each came to need."""
    part = context.sweep(context.task.cells)
    paths_of = KeptPaths(context).reader(part)
    return replicates_needed(part, np.arange(len(part.design)), paths_of)
