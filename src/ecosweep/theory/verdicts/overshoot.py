"""Whether an event takes a population to zero or below, as the discrete logistic map
does when its growth is fast.

Its rate at rarity then says nothing of the long run. Where the equations allow it, some
paths are the search.
"""

import numpy as np

from ecosweep.common.arrays import Mask
from ecosweep.engine.ensemble import Ensemble, Reading
from ecosweep.engine.kernel import Stepping
from ecosweep.engine.prepare import prepare
from ecosweep.model.boundary.faces import Subsystem
from ecosweep.model.boundary.signs import Sign, Signs
from ecosweep.model.sde.system import System
from ecosweep.reading.chance import UniformDraw
from ecosweep.reading.functions import Below, Larger, Smaller
from ecosweep.theory.simulation.settings import pace_of

_PATHS, _STEPS = 16, 4000
"""Some thousands of generations each, so that an overshoot is seen if it comes within
about as many."""


def may_overshoot(system: System, signs: Signs) -> list[int]:
    """The variables that some event would make negative from some state, or cuts off.
    Individuals are left out."""
    steps_to_zero = system.stages_of(
        species for species, does in enumerate(system.reaches_zero) if does
    )
    found = []
    for index in system.living:
        x, changes = system.variables[index], system.equations[index].changes
        for event in system.events_of([index]):
            cuts = (
                node
                for node in changes[event].atoms(Smaller, Larger, Below)
                if node.has(*system.variables)
            )
            is_cut = any(not isinstance(node.args[0], UniformDraw) for node in cuts)
            is_counted = (
                system.events[event].rate is not None and index in steps_to_zero
            )
            if not is_counted and (
                is_cut or signs(x + changes[event]) in (Sign.NEGATIVE, Sign.MIXED)
            ):
                found.append(index)
    return found


def overshoots(model: Subsystem) -> tuple[Mask, Mask]:
    """From the start: [point], whether some path fails; and [point, variable], whether
    it ends at zero in some."""
    dt = pace_of(model, []).dt
    kernel, cells = prepare(model.system, model.points, dt, _STEPS * dt, model.totals)
    paths = Ensemble.open(
        kernel, cells, range(_PATHS), Stepping(threshold=0.0), _STEPS * dt
    )
    paths.advance(_STEPS * dt[:, None], Reading.LEVEL)
    return np.asarray(paths.failed.any(axis=1)), np.asarray(
        (paths.read(Reading.COORDINATE) == -np.inf).any(axis=1)
    )
