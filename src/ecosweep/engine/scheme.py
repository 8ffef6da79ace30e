"""What a kernel must take care of at zero, for one class of cells.

It is decided by `model.boundary` at the cells' own exponents and switches. No
coefficient is taken for zero, so whatever may matter is stepped as if it did.
"""

from dataclasses import dataclass

import sympy

from ecosweep.model.boundary.asymptotics import stays_bounded
from ecosweep.model.boundary.conservation import Total
from ecosweep.model.boundary.counts import counts_in
from ecosweep.model.boundary.rescaling import Rescaling, rescalings
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.boundary.zeros import ever_present, reaches_zero
from ecosweep.model.sde.classes import alike
from ecosweep.model.sde.system import System


@dataclass(frozen=True)
class Plane:
    """An invariant plane, to which frequencies are held."""

    weights: tuple[tuple[int, sympy.Expr], ...]
    is_reached: bool
    """Whether noise can carry a path onto it."""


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
    """Raises `Split` where the points need different ones."""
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
