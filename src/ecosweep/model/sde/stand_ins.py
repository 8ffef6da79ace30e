"""Small plain systems that stand in for a family, where only its form or its time
scales are asked for."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import sympy
from sympy import Expr, Symbol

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
    """The rows of each cell: the size of the largest family."""

    @staticmethod
    def of(system: System, points: Points) -> "Alone":
        """A system without families stands for itself."""
        if not isinstance(system, IndexedSystem):
            return Alone(system, points)
        template = system.template

        def own_part(_: Expr, rows: Expr, inside: Expr) -> Expr:
            """A sum that is a single number, such as a total, includes the member
            itself. Any other sum is over the other members only."""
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
        """[cell, variable], from [row, variable of the template]."""
        if self.template is None:
            return values
        columns = []
        for column, members in zip(values.T, self.template.members, strict=True):
            columns.append(self.by_cell(column)[:, : len(members)])
        return np.hstack(columns)


def member_rows(template: Template, points: Points, terms: list[Expr]) -> Points:
    """Points with a row for each member of each point. There are as many members as in
    the largest family that the terms use, and a shorter family is repeated."""
    symbols = sympy.Tuple(*terms).free_symbols
    count = max([1, *map(template.size_of, symbols)])

    def rows(values: Floats) -> Floats:
        return values[:, np.arange(count) % values.shape[1]].ravel()

    constants = {name: rows(values) for name, values in by_member(points).items()}
    start = [rows(each) for each in template.member_state(points.start).values()]
    return Points(constants, np.column_stack(start), np.repeat(points.period, count))


def _plain(template: System) -> System:
    """The template's equations as a system without families."""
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
    """For each of its variables, the index of the template's that it is a member of."""

    @staticmethod
    def of(template: Template, points: Points) -> "Pair":
        families = [index for index, size in enumerate(template.sizes) if size]
        twins = _second_members(template)
        swap = twins | {twin: original for original, twin in twins.items()}

        def paired(_: Expr, rows: Expr, inside: Expr) -> Expr:
            """A sum within the member's own family holds only the other member. Any
            other sum holds both."""
            other = inside.xreplace(swap)
            sizes = {template.size_of(each) for each in inside.free_symbols} - {0}
            return other if sizes == {rows} else inside + other

        first = _plain(template.mapped(lambda term: term.replace(Applied, paired)))
        second = first.substituted(swap)

        # A family of Brownian motions gives the second members further ones.
        own = [k for k in range(len(template.brownians)) if template.channel(k).size]
        equations = [_first_equation(each, own) for each in first.equations]
        equations += [_second_equation(second.equations[i], own) for i in families]
        second_variables = [twins[first.variables[index]] for index in families]
        second_brownians = [first.brownians[k] + SECOND for k in own]
        system = replace(
            first,
            variables=(*first.variables, *second_variables),
            species=_paired_species(template, families),
            equations=tuple(equations),
            brownians=(*first.brownians, *second_brownians),
        )
        originals = (*range(len(template.variables)), *families)
        return Pair(system, _extremes(template, points), originals)


def _second_members(template: Template) -> dict[Symbol, Symbol]:
    """For each symbol that is a family, the symbol of its second member."""
    symbols = sympy.Tuple(*template.terms(), *template.variables).free_symbols
    return {
        each: member_symbol(each, each.name + SECOND)
        for each in symbols
        if template.size_of(each)
    }


def _paired_species(template: Template, families: list[int]) -> tuple[Species, ...]:
    """A family of species becomes two species. A joined one takes in both members."""
    count = len(template.variables)
    second_index = {index: count + number for number, index in enumerate(families)}
    firsts, seconds = [], []
    for species, size in zip(template.species, template.species_sizes, strict=True):
        stages = species.stages
        second_stages = tuple(second_index[i] for i in stages if i in second_index)
        if isinstance(species, Joined):
            stages += second_stages
        firsts.append(Species(species.name, stages))
        if size:
            seconds.append(Species(species.name + SECOND, second_stages))
    return (*firsts, *seconds)


def _first_equation(equation: Equation, own: list[int]) -> Equation:
    """With no term in the second member's Brownian motions."""
    return replace(equation, noise=equation.noise + (sympy.S.Zero,) * len(own))


def _second_equation(equation: Equation, own: list[int]) -> Equation:
    """With its terms in the Brownian motions `own` moved to further ones."""
    noise = equation.noise
    shared = (sympy.S.Zero if k in own else term for k, term in enumerate(noise))
    return replace(equation, noise=(*shared, *(noise[k] for k in own)))


def _extremes(template: Template, points: Points) -> Points:
    """The pair's points. The first member has the least of each family's values, and
    the second member has the greatest."""
    constants = dict(points.constants)
    for name, values in points.constants.items():
        if values.ndim > 1:
            # A zero would hide a term that the other members have.
            nonzero = np.ma.masked_equal(values, 0)
            constants[name] = nonzero.min(axis=1).filled(0)
            constants[name + SECOND] = nonzero.max(axis=1).filled(0)
    starts = list(template.member_state(points.start).values())
    firsts = [_least_start(each) for each in starts]
    seconds = [each.max(axis=1) for each in compress(starts, template.sizes)]
    return Points(constants, np.column_stack([*firsts, *seconds]), points.period)


def _least_start(starts: Floats) -> Floats:
    """[point], from [point, member].

    A family counts individuals only if all its members start at whole numbers. So a
    fractional start, if there is one, stands in for a least start that is whole and
    positive.
    """
    least = starts.min(axis=1)
    is_fractional = starts % 1 != 0
    first_fractional = starts[np.arange(len(starts)), is_fractional.argmax(axis=1)]
    would_mislead = is_fractional.any(axis=1) & (least > 0) & (least % 1 == 0)
    return np.where(would_mislead, first_fractional, least)
