"""From a system and points in parameter space to a kernel and its cells."""

import numpy as np

from ecosweep.engine.generate import kernel_source
from ecosweep.engine.kernel import Floats, Kernel
from ecosweep.model.scenario import Points
from ecosweep.model.stages import barren_stages
from ecosweep.model.system import System

_STEPS_PER_SEASON = 32
_SEEDLING = 1e-12


def prepare(system: System, points: Points, dt: Floats | float, span: Floats | float = 1.0) -> tuple[Kernel, Floats]:
    """`span` multiplies the times at which a cell's paths are recorded."""
    source, coefficients = kernel_source(system)
    cells = np.empty((len(points), 2 + len(system.variables) + len(coefficients)))
    cells[:, 0] = np.fmin(dt, points.period / _STEPS_PER_SEASON) if system.seasonal else dt
    cells[:, 1] = span
    cells[:, 2 : 2 + len(system.variables)] = points.start
    barren = barren_stages(system, points)
    for species, reaches_zero in zip(system.species, system.reaches_zero, strict=True):
        # An empty stage has no log. If it is to be filled, it starts as a trace, which the step soon outgrows.
        seedling = 0.0 if reaches_zero else _SEEDLING * points.start[:, species.stages].max(axis=1)
        for stage in species.stages:
            cells[:, 2 + stage] += np.where((points.start[:, stage] == 0) & ~barren[:, stage], seedling, 0.0)
    for column, formula in enumerate(coefficients, 2 + len(system.variables)):
        cells[:, column] = points.evaluate(formula, portable=True)
    stages = tuple(species.stages for species in system.species)
    return Kernel(source, stages, len(system.variables), len(system.brownians), system.reaches_zero), cells
