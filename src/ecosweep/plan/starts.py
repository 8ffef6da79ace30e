"""The other start from which a sweep's trajectories are followed."""

from collections.abc import Mapping

import numpy as np

from ecosweep.common.arrays import Floats
from ecosweep.common.errors import Place, suggest
from ecosweep.model.sde.points import Points
from ecosweep.model.spec.build import members_named
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.scenario import Scenario


def second_start(
    scenario: Scenario, points: Points, given: Mapping[str, str], place: Place
) -> Floats:
    """[cell, variable]. A family's members all get the same."""
    system, start = scenario.system, points.start.copy()
    names = [x.name for k, x in enumerate(system.variables) if k not in system.regimes]
    for name, text in given.items():
        here, members = place / name, members_named(scenario, name) or [name]
        if not set(members) <= set(names):
            raise here.error(
                f"'{name}' is not a variable of the model.", suggest(name, names)
            )
        formula = scenario.scope.parse_coefficient(Text(text, here))
        values = points.evaluate(formula, portable=True)
        columns = [names.index(each) for each in members]
        scenario.require(
            np.isfinite(values) & ((values >= 0) | (columns[0] in system.environment)),
            points,
            here,
            "this start is negative or not finite",
            "start at zero or above.",
        )
        start[:, columns] = values[:, None]
    return start
