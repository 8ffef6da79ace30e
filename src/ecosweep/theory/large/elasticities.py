"""How a rate λ in a large model changes with the log of each parameter p, and of each
entry of its tables, by central differences:

    dλ/d ln p ≈ (λ(p e^h) - λ(p e^-h)) / 2h.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np

from ecosweep.common.faults import warn
from ecosweep.model.sde.indexed import IndexedFamily, IndexedSystem
from ecosweep.theory.elasticities import STEP, STEP_UNDER_NOISE
from ecosweep.theory.large.assess import assess_large
from ecosweep.theory.large.linear import Linear
from ecosweep.theory.simulation.ergodic import Effort

_MOST_ENTRIES = 500
"""A budget, since each entry of a table costs two rates."""


def of_members(family: IndexedFamily, effort: Effort, species: int) -> dict[str, float]:
    """The elasticities of one species' rate against the rest, by the name of each
    parameter or entry."""
    is_simulated = Linear.of(family.system.template) is None
    step = STEP_UNDER_NOISE if is_simulated else STEP

    def rate(moved: IndexedFamily) -> float:
        found = assess_large(moved.system, moved.points({}), effort, rates_only=True)
        return float(found.invasion[species].value[0])

    above, below = (_moved(family, float(np.exp(each))) for each in (step, -step))
    found = {
        name: (rate(up) - rate(down)) / (2 * step)
        for (name, up), (_, down) in zip(above, below, strict=True)
    }
    # What has a value in each regime, as r[1] and r[2], is also moved in all at once.
    for name in [name for name in found if "[" in name]:
        in_all = name.partition("[")[0]
        found[in_all] = found.get(in_all, 0.0) + found[name]
    if is_simulated:
        warn("This rate is simulated, so its elasticities have errors of their own.")
    if _entries(family) > _MOST_ENTRIES:
        warn(
            f"The tables have more than {_MOST_ENTRIES} entries that are not zero, "
            "so the entries get no elasticities. Multiply the entries of interest by "
            "a parameter, which then gets one."
        )
    return found


def _entries(family: IndexedFamily) -> int:
    shapes = family.system.template.shapes
    return sum(int(np.count_nonzero(shapes.tables[table])) for table in shapes.labels)


def _moved(family: IndexedFamily, factor: float) -> Iterator[tuple[str, IndexedFamily]]:
    """The name of each number in turn, and the family with that number multiplied by
    the factor."""
    for name, formula in family.constants.items():
        # A name with a space in it is not the user's.
        if " " not in name and name not in family.fixed:
            constants = {**family.constants, name: formula * factor}
            yield name, replace(family, constants=constants)
    if _entries(family) > _MOST_ENTRIES:
        return
    template = family.system.template
    for table, (stem, labels, regime) in template.shapes.labels.items():
        for place in zip(*np.nonzero(template.shapes.tables[table]), strict=True):
            subscripts = (own[k] for own, k in zip(labels, place, strict=True))
            name = "_".join([stem, *subscripts]) + regime
            entries = template.shapes.tables[table].copy()
            entries[place] *= factor
            shapes = copy(template.shapes)
            shapes.tables = shapes.tables | {table: entries}
            digest = f"{template.digest} {name} {factor}"
            moved = replace(template, shapes=shapes, digest=digest)
            yield name, replace(family, system=IndexedSystem.of(moved))
