"""What a kernel must take care of at zero, for one class of cells.

It is decided by `model.boundary` at the cells' own exponents and switches. No
coefficient is taken for zero, so whatever may matter is stepped as if it did.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from ecosweep.common.arrays import Floats
from ecosweep.model.boundary.asymptotics import is_at_most_a_log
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
    reaches = tuple(
        not counts.isdisjoint(species.stages) or reaches_zero(system, number, signs)
        for number, species in enumerate(system.species)
    )
    reaching = [number for number, does in enumerate(reaches) if does]
    arriving = [number for number in reaching if _arrives(system, number, signs)]
    return Scheme(
        reaches_zero=tuple(map(bool, reaches)),
        arriving=tuple(arriving),
        counts=tuple(sorted(counts)),
        rescalings=rescalings(system, system.stages_of(reaching), signs),
        planes=tuple(_plane(system, total, signs) for total in planes),
    )


def _arrives(system: System, species: int, signs: Signs) -> bool:
    """Whether a species starts at zero, and something can bring it in."""
    stages = system.species[species].stages
    is_empty = alike(signs.points.start[:, stages].sum(axis=1) == 0)
    return bool(is_empty and ever_present(system, signs).intersection(stages))


def _plane(system: System, total: Total, signs: Signs) -> Plane:
    """A plane counts as reached unless its variables' noises per capita stay bounded as
    those variables vanish."""
    noises = (term for index in total for term in system.volatility[index])
    variables = system.symbols(total)
    is_reached = not all(is_at_most_a_log(term, variables, signs) for term in noises)
    return Plane(tuple(total.items()), is_reached)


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
