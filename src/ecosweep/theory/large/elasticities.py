"""How a rate in a large model changes with the log of each parameter, and of each entry
of its tables, by central differences."""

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
"""Each costs two rates."""


def of_members(family: IndexedFamily, effort: Effort, species: int) -> dict[str, float]:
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
    for name in [name for name in found if "[" in name]:
        in_all = name.partition("[")[0]
        found[in_all] = found.get(in_all, 0.0) + found[name]
    if is_simulated:
        warn("This rate is simulated, so its elasticities have errors of their own.")
    if _entries(family) > _MOST_ENTRIES:
        warn(
            f"The tables have more than {_MOST_ENTRIES} entries that are not zero, "
            "which are left out. Put a factor before those of interest."
        )
    return found


def _entries(family: IndexedFamily) -> int:
    shapes = family.system.template.shapes
    return sum(int(np.count_nonzero(shapes.tables[table])) for table in shapes.labels)


def _moved(family: IndexedFamily, factor: float) -> Iterator[tuple[str, IndexedFamily]]:
    """The family with one number after another multiplied by the factor."""
    for name, formula in family.constants.items():
        if " " not in name and name not in family.fixed:
            yield (
                name,
                replace(family, constants={**family.constants, name: formula * factor}),
            )
    template = family.system.template
    tables = template.shapes.labels if _entries(family) <= _MOST_ENTRIES else {}
    for table, (stem, labels, regime) in tables.items():
        for where in zip(*np.nonzero(template.shapes.tables[table]), strict=True):
            shapes, entries = (
                copy(template.shapes),
                template.shapes.tables[table].copy(),
            )
            entries[where] *= factor
            shapes.tables = shapes.tables | {table: entries}
            name = (
                "_".join(
                    [stem, *(own[k] for own, k in zip(labels, where, strict=True))]
                )
                + regime
            )
            moved = replace(
                template, shapes=shapes, digest=f"{template.digest} {name} {factor}"
            )
            yield name, replace(family, system=IndexedSystem.of(moved))
