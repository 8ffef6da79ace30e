"""A model whose families are kept whole, as the rest of the package sees it: with a
variable and a species for each member, and a `Template` in place of equations."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats
from ecosweep.model.sde.members import Entry, Index, Over, over_members, size_of
from ecosweep.model.sde.points import Family, Points
from ecosweep.model.sde.system import Species, System
from ecosweep.model.sde.template import Template, by_member, member_symbol
from ecosweep.reading.chance import symbols_in
from ecosweep.reading.evaluate import Values, evaluate
from ecosweep.reading.functions import Lagged


@dataclass(frozen=True)
class IndexedSystem(System):
    template: Template = field(kw_only=True)

    @staticmethod
    def of(template: Template) -> "IndexedSystem":
        shapes = template.shapes
        variables = tuple(
            member_symbol(x, name)
            for x, size in zip(template.variables, template.sizes, strict=True)
            for name in _names(x.name, size, shapes.names)
        )
        names = (
            name
            for each, size in zip(template.species, template.species_sizes, strict=True)
            for name in _names(each.name, size, shapes.species_names)
        )
        species = tuple(map(Species, names, template.member_stages))
        return IndexedSystem(
            variables,
            species,
            (),
            template.brownians,
            template.events,
            template=template,
        )

    def terms(self, indices: Iterable[int] | None = None) -> list[Expr]:
        assert indices is None
        return self.template.terms()

    def doubled(self) -> "IndexedSystem":
        doubled = self.template.doubled()
        assert isinstance(doubled, Template)
        return IndexedSystem.of(doubled)

    @cached_property
    def varying(self) -> set[Symbol]:
        return self.template.varying

    @cached_property
    def lags(self) -> list[Lagged]:
        return self.template.lags

    @cached_property
    def environment(self) -> tuple[int, ...]:
        return self.template.members_of(self.template.environment)

    @cached_property
    def resting_species(self) -> list[int]:
        members = self.template.species_members
        return [
            each for kind in self.template.resting_species for each in members[kind]
        ]

    @cached_property
    def lone_species(self) -> list[int]:
        return []


def _names(name: str, size: int, known: Mapping[str, list[str]]) -> list[str]:
    if not size:
        return [name]
    return known.get(name) or [f"{name}[{k + 1}]" for k in range(size)]


@dataclass(frozen=True)
class IndexedFamily(Family):
    """A constant with indices has its values as [point, member]. Its formula uses only
    the tables, and constants without indices."""

    system: IndexedSystem
    spans: Mapping[str, tuple[Index, ...]] = field(default_factory=dict)
    """The indices of each constant that has some."""

    def points(self, axes: Values) -> Points:
        shape = np.broadcast_shapes(*(np.shape(values) for values in axes.values()))
        count, template = int(np.prod(shape)), self.system.template
        values: dict[str, Floats] = {
            name: np.broadcast_to(np.asarray(value, dtype=np.float64), shape).ravel()
            for name, value in axes.items()
        }
        for name, formula in self.constants.items():
            if name in self.spans or formula.has(Entry, Over):
                values[name] = self._over_members(name, values, count)
            else:
                found = evaluate(formula, values, portable=True)
                values[name] = np.broadcast_to(found, count)
        constants = by_member(Points(values, np.empty((count, 0)), np.empty(count)))
        start = np.empty((count, len(self.system.variables)))
        for members, formula in zip(template.members, self.starts, strict=True):
            start[:, members] = evaluate(formula, constants, portable=True)
        if self.switching:
            state = {k: v[:, 0] for k, v in template.member_state(start).items()}
            shares = self.switching.shares(values | state | {"t": np.zeros(())})
            values |= {k: np.broadcast_to(each, count) for k, each in shares.items()}
        period = evaluate(
            sympy.nan if self.period is None else self.period, values, portable=True
        )
        return Points(values, start, np.broadcast_to(period, count))

    def _over_members(self, name: str, values: dict[str, Floats], count: int) -> Floats:
        """Once for each distinct set of the constants that it uses."""
        formula, indices = self.constants[name], self.spans.get(name, ())
        used = sorted({each.name for each in symbols_in(formula)} & values.keys())
        table = np.column_stack([np.zeros(count), *(values[each] for each in used)])
        distinct, which = np.unique(table, axis=0, return_inverse=True)
        tables = self.system.template.shapes.tables
        found = np.array(
            [
                over_members(
                    formula, indices, dict(zip(used, row[1:], strict=True)) | tables
                )
                for row in distinct
            ]
        )
        found = found.reshape(len(distinct), size_of(indices)) if indices else found
        if len(distinct) == 1:
            return np.broadcast_to(found, (count, *found.shape[1:]))
        return found[which.ravel()]
