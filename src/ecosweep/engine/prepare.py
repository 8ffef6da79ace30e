"""From a system and points in parameter space to a kernel and its cells."""

import numpy as np

from ecosweep.engine.generate import kernel_source
from ecosweep.engine.kernel import Floats, Kernel
from ecosweep.model.scenario import Points
from ecosweep.model.system import System

_STEPS_PER_SEASON = 32


def prepare(system: System, points: Points, dt: Floats | float, span: Floats | float = 1.0) -> tuple[Kernel, Floats]:
    """`span` multiplies the times at which a cell's paths are recorded."""
    source, coefficients = kernel_source(system)
    cells = np.empty((len(points), 2 + len(system.variables) + len(coefficients)))
    cells[:, 0] = np.fmin(dt, points.period / _STEPS_PER_SEASON) if system.seasonal else dt
    cells[:, 1] = span
    cells[:, 2 : 2 + len(system.variables)] = points.start
    for column, formula in enumerate(coefficients, 2 + len(system.variables)):
        cells[:, column] = points.evaluate(formula, portable=True)
    stages = tuple(species.stages for species in system.species)
    return Kernel(source, stages, len(system.variables), len(system.brownians), system.reaches_zero), cells
