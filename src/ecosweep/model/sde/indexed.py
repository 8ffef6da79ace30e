"""A model whose families are kept whole, as the rest of the package sees it: with a
variable and a species for each member, and a `Template` in place of equations."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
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
        variables = []
        for x, size in zip(template.variables, template.sizes, strict=True):
            names = _member_names(x.name, size, shapes.names)
            variables += [member_symbol(x, name) for name in names]
        species_names = []
        for each, size in zip(template.species, template.species_sizes, strict=True):
            species_names += _member_names(each.name, size, shapes.species_names)
        return IndexedSystem(
            variables=tuple(variables),
            species=tuple(map(Species, species_names, template.member_stages)),
            equations=(),
            brownians=template.brownians,
            events=template.events,
            template=template,
        )

    def terms(self, indices: Iterable[int] | None = None) -> list[Expr]:
        assert indices is None, "A member has no equation of its own."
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
        members, kinds = self.template.species_members, self.template.resting_species
        return [each for kind in kinds for each in members[kind]]

    @cached_property
    def lone_species(self) -> list[int]:
        return []


def _member_names(name: str, size: int, known: Mapping[str, list[str]]) -> list[str]:
    if not size:
        return [name]
    return known.get(name) or [f"{name}[{k + 1}]" for k in range(size)]


@dataclass(frozen=True)
class IndexedFamily(Family):
    """A `Family` in which a constant may have indices. The values of such a constant
    are [point, member], and its formula uses only the tables, and constants without
    indices."""

    system: IndexedSystem
    spans: Mapping[str, tuple[Index, ...]] = field(default_factory=dict)
    """The indices of each constant that has some."""

    def points(self, axes: Values) -> Points:
        shape = np.broadcast_shapes(*(np.shape(values) for values in axes.values()))
        count, template = int(np.prod(shape)), self.system.template
        values: dict[str, Floats] = {}
        for name, value in axes.items():
            numbers = np.asarray(value, dtype=np.float64)
            values[name] = np.broadcast_to(numbers, shape).ravel()
        for name, formula in self.constants.items():
            if name in self.spans or formula.has(Entry, Over):
                values[name] = self._over_members(name, values, count)
            else:
                found = evaluate(formula, values, portable=True)
                values[name] = np.broadcast_to(found, count)
        start = self._start_at(values, count)
        if self.switching:
            # Rates of switching are single numbers, so any one member's state will do.
            by_family = template.member_state(start)
            state = {name: members[:, 0] for name, members in by_family.items()}
            shares = self.switching.shares(values | state | {"t": np.zeros(())})
            for name, share in shares.items():
                values[name] = np.broadcast_to(share, count)
        return Points(values, start, np.broadcast_to(self._period_at(values), count))

    def _start_at(self, values: dict[str, Floats], count: int) -> Floats:
        """[point, variable]"""
        constants = by_member(Points(values, np.empty((count, 0)), np.empty(count)))
        start = np.empty((count, len(self.system.variables)))
        families = self.system.template.members
        for members, formula in zip(families, self.starts, strict=True):
            start[:, members] = evaluate(formula, constants, portable=True)
        return start

    def _over_members(self, name: str, values: dict[str, Floats], count: int) -> Floats:
        """A constant with indices or sums, as [point, member] or [point]. It is worked
        out once for each distinct set of the constants that it uses."""
        formula, indices = self.constants[name], self.spans.get(name, ())
        tables = self.system.template.shapes.tables
        used = sorted({each.name for each in symbols_in(formula)} & values.keys())
        # The column of zeros is for a formula that uses no constant.
        inputs = np.column_stack([np.zeros(count), *(values[each] for each in used)])
        distinct, which = np.unique(inputs, axis=0, return_inverse=True)
        results = []
        for row in distinct[:, 1:]:
            constants = dict(zip(used, row, strict=True))
            results.append(over_members(formula, indices, constants | tables))
        found = np.array(results)
        if indices:
            found = found.reshape(len(distinct), size_of(indices))
        if len(distinct) == 1:
            return np.broadcast_to(found, (count, *found.shape[1:]))
        return found[which.ravel()]
