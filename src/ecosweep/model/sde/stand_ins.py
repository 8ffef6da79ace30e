"""Small plain systems that stand in for a family, where only its form or its time
scales are asked for."""

from dataclasses import dataclass, replace

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Array, Floats
from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.model.sde.members import Applied
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import Equation, Joined, Species, System
from ecosweep.model.sde.template import SECOND, Template, by_member, member_symbol


@dataclass(frozen=True)
class Alone:
    """Each member as if the others were not there, which is enough to tell how fast it
    moves. The points have a row for each member of each cell."""

    system: System
    points: Points
    template: Template | None = None
    members: int = 1

    @staticmethod
    def of(system: System, points: Points) -> "Alone":
        """A system without families stands for itself."""
        if not isinstance(system, IndexedSystem):
            return Alone(system, points)
        template = system.template

        def own_part(_: Expr, rows: Expr, inside: Expr) -> Expr:
            """A total holds the member itself, and no other sum does."""
            return sympy.S.Zero if rows else inside

        apart = template.mapped(lambda term: term.replace(Applied, own_part))
        plain = _plain(apart)
        terms = [*plain.terms(), *(history for _, history in plain.histories)]
        rows = member_rows(template, points, [*terms, *template.variables])
        return Alone(plain, rows, template, len(rows) // len(points))

    @property
    def firsts(self) -> list[int]:
        """For each kind of species, its first member among all the species."""
        if self.template is None:
            return list(range(len(self.system.species)))
        return [members.start for members in self.template.species_members]

    def by_cell(self, values: Array) -> Array:
        """[cell, member], from one value for each row."""
        return values.reshape(-1, self.members)

    def by_variable(self, values: Floats) -> Floats:
        """[cell, variable], from [row, variable]."""
        if self.template is None:
            return values
        own = zip(values.T, self.template.members, strict=True)
        return np.hstack([self.by_cell(each)[:, : len(some)] for each, some in own])


def member_rows(template: Template, points: Points, terms: list[Expr]) -> Points:
    """A row for each member of each point. A shorter family begins again."""
    symbols = sympy.Tuple(*terms).free_symbols
    count = max([1, *map(template.size_of, symbols)])

    def rows(values: Floats) -> Floats:
        return values[:, np.arange(count) % values.shape[1]].ravel()

    constants = {name: rows(values) for name, values in by_member(points).items()}
    start = [rows(each) for each in template.member_state(points.start).values()]
    return Points(constants, np.column_stack(start), np.repeat(points.period, count))


def _plain(template: System) -> System:
    species = tuple(Species(each.name, each.stages) for each in template.species)
    return System(
        template.variables,
        species,
        template.equations,
        template.brownians,
        template.events,
        template.histories,
    )


@dataclass(frozen=True)
class Pair:
    """Two members of each family, each of which sees the other through every matrix.

    What vanishes at zero here does so for any number of members. The template's
    variables and species come first, and then the second members.
    """

    system: System
    points: Points
    originals: tuple[int, ...]
    """For each variable, the template's."""

    @staticmethod
    def of(template: Template, points: Points) -> "Pair":
        families = [i for i, size in enumerate(template.sizes) if size]
        count = len(template.variables)
        second = {index: count + number for number, index in enumerate(families)}
        symbols = sympy.Tuple(*template.terms(), *template.variables).free_symbols
        twins = {
            each: member_symbol(each, each.name + SECOND)
            for each in symbols
            if template.size_of(each)
        }
        swap = twins | {twin: each for each, twin in twins.items()}

        def paired(_: Expr, rows: Expr, inside: Expr) -> Expr:
            other = inside.xreplace(swap)
            sizes = {template.size_of(each) for each in inside.free_symbols} - {0}
            return other if sizes == {rows} else inside + other

        first = _plain(template.mapped(lambda term: term.replace(Applied, paired)))
        copy = first.substituted(swap)
        species = [
            Species(each.name, each.stages + _seconds(each, second))
            if isinstance(each, Joined)
            else Species(each.name, each.stages)
            for each in template.species
        ]
        species += [
            Species(each.name + SECOND, _seconds(each, second))
            for each, size in zip(template.species, template.species_sizes, strict=True)
            if size
        ]
        own = [k for k in range(len(template.brownians)) if template.channel(k).size]
        equations = [_with_own_noise(each, own, False) for each in first.equations]
        equations += [_with_own_noise(copy.equations[i], own, True) for i in families]
        system = replace(
            first,
            variables=(
                *first.variables,
                *(twins[first.variables[i]] for i in families),
            ),
            species=tuple(species),
            equations=tuple(equations),
            brownians=(*first.brownians, *(first.brownians[k] + SECOND for k in own)),
        )
        return Pair(system, _extremes(template, points), (*range(count), *families))


def _seconds(species: Species, second: dict[int, int]) -> tuple[int, ...]:
    return tuple(second[stage] for stage in species.stages if stage in second)


def _with_own_noise(equation: Equation, own: list[int], is_second: bool) -> Equation:
    """The second member has further Brownian motions in place of the first's."""
    zero, terms = sympy.S.Zero, equation.noise
    kept = (zero if is_second and k in own else term for k, term in enumerate(terms))
    further = (terms[k] if is_second else zero for k in own)
    return replace(equation, noise=(*kept, *further))


def _extremes(template: Template, points: Points) -> Points:
    """The first member has the least of each value, and the second the greatest."""

    def least(values: Floats) -> Floats:
        # A family is whole numbers only if all its members are.
        lowest, is_part = values.min(axis=1), values % 1 != 0
        part = np.take_along_axis(values, is_part.argmax(axis=1)[:, None], 1)[:, 0]
        return np.where(
            is_part.any(axis=1) & (lowest > 0) & (lowest % 1 == 0), part, lowest
        )

    constants = dict(points.constants)
    for name, values in points.constants.items():
        if values.ndim > 1:
            # A zero would hide a term that the other members have.
            present = np.ma.masked_equal(values, 0)
            constants[name] = present.min(axis=1).filled(0)
            constants[name + SECOND] = present.max(axis=1).filled(0)
    state = list(template.member_state(points.start).values())
    seconds = (each for each, size in zip(state, template.sizes, strict=True) if size)
    start = [*map(least, state), *(each.max(axis=1) for each in seconds)]
    return Points(constants, np.column_stack(start), points.period)
