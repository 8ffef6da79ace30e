"""What a kernel must take care of at zero, for one class of cells.

It is decided by `model.boundary` at the cells' own exponents and switches. No
coefficient is taken for zero, so whatever may matter is stepped as if it did.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from ecosweep.common.arrays import Floats
from ecosweep.model.boundary.asymptotics import stays_bounded
from ecosweep.model.boundary.conservation import Total
from ecosweep.model.boundary.counts import counts_in
from ecosweep.model.boundary.rescaling import Rescaling, rescalings
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.boundary.zeros import Inflows, ever_present, reaches_zero, started
from ecosweep.model.sde.classes import alike
from ecosweep.model.sde.system import System

TRACE = 1e-12
"""An empty stage has no log. If it is to be filled, it starts at this share of the
largest stage. The value is a convention: the inflow soon outgrows it."""


@dataclass(frozen=True)
class Plane:
    """An invariant plane, to which frequencies are held."""

    weights: tuple[tuple[int, sympy.Expr], ...]
    is_reached: bool
    """Whether noise can carry a path onto it."""
    is_joined: bool = False
    """Whether all the members of its families are on one plane, and not each on its
    own."""
    size: int = 0
    """How many members have a plane of their own."""


@dataclass(frozen=True)
class Scheme:
    reaches_zero: tuple[bool, ...]
    """For each species."""
    arriving: tuple[int, ...]
    """The species that start at zero, and may be fed or released later."""
    counts: tuple[int, ...]
    """The variables that are whole numbers."""
    rescalings: tuple[Rescaling, ...]
    planes: tuple[Plane, ...]


def scheme_for(system: System, planes: list[Total], signs: Signs) -> Scheme:
    """Raises `Split` where the points need different schemes."""
    counts = counts_in(system, signs.points)
    reaching = [
        number
        for number, species in enumerate(system.species)
        if counts.intersection(species.stages) or reaches_zero(system, number, signs)
    ]

    def arrives(number: int) -> bool:
        stages = system.species[number].stages
        is_empty = alike(signs.points.start[:, stages].sum(axis=1) == 0)
        return bool(is_empty and ever_present(system, signs).intersection(stages))

    def is_reached(plane: Total) -> bool:
        noises = (term for index in plane for term in system.volatility[index])
        return not all(
            stays_bounded(term, system.symbols(plane), signs) for term in noises
        )

    return Scheme(
        reaches_zero=tuple(number in reaching for number in range(len(system.species))),
        arriving=tuple(filter(arrives, reaching)),
        counts=tuple(sorted(counts)),
        rescalings=rescalings(system, system.stages_of(reaching), signs),
        planes=tuple(Plane(tuple(each.items()), is_reached(each)) for each in planes),
    )


def with_traces(system: System, reaches_zero: Sequence[bool], signs: Signs) -> Floats:
    """[point, variable]: the start, with a trace in each empty stage that the drift may
    fill."""
    start = signs.points.start.copy()
    for species, reaches in zip(system.species, reaches_zero, strict=True):
        if reaches or len(species.stages) == 1 or start[:, species.stages].all():
            continue
        # The stages may be fed by each other, and by whatever else is ever there.
        others = ever_present(system, signs) - set(species.stages)
        sources = others | started(system, signs)
        filled = Inflows(system, system.drift, signs).filled(sources)
        trace = TRACE * start[:, species.stages].max(axis=1)
        for stage in filled.intersection(species.stages):
            start[:, stage] = np.where(start[:, stage] == 0, trace, start[:, stage])
    return start
