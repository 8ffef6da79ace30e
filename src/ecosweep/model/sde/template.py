"""A system whose families are kept whole: one equation stands for all the members.

    dx_i = f(x_i, (A g(x))_i) dt + σ(x_i) dV_i

Every expression is either a single number, or has a value for each member of one
family. Members meet only through `Applied` matrices. V is a Brownian motion for each
member, or a mixture of such with unit variance.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import accumulate

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats
from ecosweep.model.sde.members import Applied, Index, over_members, size_of
from ecosweep.model.sde.per_capita import per_capita
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import Joined, System
from ecosweep.reading.chance import symbols_in

SECOND = "″"
"""Marks the second of a pair of members."""
_PIVOT_ROUNDING = 1e-9
"""A pivot of a correlation matrix that is under this is zero. It allows for the
rounding of some thousand subtractions."""


@dataclass(frozen=True)
class Matrix:
    """A matrix whose entries are a formula in the indices of its rows and columns."""

    formula: Expr
    rows: tuple[Index, ...]
    columns: tuple[Index, ...]
    is_root: bool = False
    """Whether it is Cholesky's factor of the formula, and not the formula itself."""
    is_transposed: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        """Zero rows mean that its product with a vector is a single number."""
        shape = size_of(self.rows), size_of(self.columns)
        return shape[::-1] if self.is_transposed else shape


@dataclass(frozen=True)
class Channel:
    """A Brownian motion as the equations see it."""

    size: int = 0
    """How many members it has; zero if it is a single motion."""
    sources: int = 0
    """How many independent motions stand behind it, if those are a family."""
    mixing: int | None = None
    """The number of the matrix that mixes the sources into it. The matrix after that
    one is its transpose."""


class Shapes:
    """What a template's symbols and matrices stand for."""

    def __init__(self) -> None:
        self.sizes: dict[str, int] = {}
        """The number of members of each variable, draw, jump or constant that is a
        family."""
        self.names: dict[str, list[str]] = {}
        """The names of the members of each variable."""
        self.species_names: dict[str, list[str]] = {}
        self.channels: dict[str, Channel] = {}
        self.matrices: list[Matrix] = []
        self.tables: dict[str, Floats] = {}
        self.labels: dict[str, tuple[str, list[tuple[str, ...]], str]] = {}
        """For each table of a parameter, what its entries are called: a stem, the
        labels along each axis, and a regime."""

    def size(self, name: str) -> int:
        """The number of members under a name. A copy, whose name ends in primes, has
        the size of its original."""
        return self.sizes.get(name.rstrip(f"'{SECOND}"), 0)

    def constants_of(self, number: int) -> list[str]:
        """The names of the constants that a matrix depends on."""
        symbols = symbols_in(self.matrices[number].formula)
        names = {each.name for each in symbols if not isinstance(each, Index)}
        return sorted(names - self.tables.keys())

    def matrix(self, number: int, constants: Mapping[str, float]) -> Floats:
        """[row, column]: a matrix at these values of its constants."""
        own = self.matrices[number]
        indices = (*own.rows, *own.columns)
        entries = over_members(own.formula, indices, {**constants, **self.tables})
        entries = entries.reshape(-1, size_of(own.columns))
        entries = _cholesky(entries) if own.is_root else entries
        return entries.T if own.is_transposed else entries

    def matrix_at(self, number: int, points: Points, row: int) -> Floats:
        """[row, column]: a matrix at one of the points."""
        names = self.constants_of(number)
        constants = {name: float(points.constants[name][row]) for name in names}
        return self.matrix(number, constants)


def _cholesky(correlations: Floats) -> Floats:
    """The lower triangular L with LLᵀ = correlations. It is NaN if the matrix is not
    symmetric and positive semi-definite.

    It is found column by column, and not by LAPACK, so that the bits are the same on
    every machine. A zero pivot, as under a perfect correlation, leaves its column
    empty.
    """
    residual, factor = np.array(correlations), np.zeros(correlations.shape)
    for k in range(len(residual)):
        pivot = residual[k, k]
        if pivot > _PIVOT_ROUNDING:
            column = residual[k:, k] / np.sqrt(pivot)
            factor[k:, k] = column
            residual[k:, k:] -= np.multiply.outer(column, column)
    # In a semi-definite matrix, |c_jk| ≤ √(c_jj c_kk). So the entries beside a pivot
    # that was passed over can be as large as its root, and no larger.
    is_possible = np.abs(residual).max() <= np.sqrt(_PIVOT_ROUNDING)
    return factor if is_possible else factor * np.nan


def apart_from_others(term: Expr, work: Callable[[Expr], Expr]) -> Expr:
    """Applies `work` to a term, with the effects of the other members (each `Applied`)
    treated as constants."""
    held = {node: sympy.Dummy(real=True) for node in term.atoms(Applied)}
    back = {dummy: node for node, dummy in held.items()}
    return work(term.xreplace(held)).xreplace(back)


@dataclass(frozen=True)
class Template(System):
    shapes: Shapes = field(default_factory=Shapes, compare=False)
    digest: str = ""
    """A hash of the shapes, which stands for them when templates are compared."""

    @staticmethod
    def of(system: System, shapes: Shapes, digest: str) -> "Template":
        parts = {each.name: getattr(system, each.name) for each in fields(System)}
        return Template(**parts, shapes=shapes, digest=digest)

    def size_of(self, expression: Expr) -> int:
        if expression.func == Applied:
            return int(expression.args[1])
        if isinstance(expression, Index):
            return expression.size
        if expression.is_Symbol:
            return self.shapes.size(expression.name)
        return max(map(self.size_of, expression.args), default=0)

    def _per_capita(self, term: Expr, index: int) -> Expr:
        x = self.variables[index]
        return apart_from_others(term, lambda own: per_capita(own, x))

    def channel(self, number: int) -> Channel:
        return self.shapes.channels.get(self.brownians[number], Channel())

    @cached_property
    def sizes(self) -> list[int]:
        """The number of members of each variable; zero for one that is no family."""
        return [self.size_of(x) for x in self.variables]

    @cached_property
    def species_sizes(self) -> list[int]:
        """The number of members of each species; zero for one that is no family."""
        return [
            0 if isinstance(each, Joined) else self.sizes[each.stages[0]]
            for each in self.species
        ]

    @cached_property
    def members(self) -> list[range]:
        """For each variable, the places of its members among all the variables."""
        return laid_end_to_end(self.sizes)

    @cached_property
    def species_members(self) -> list[range]:
        """For each species, the places of its members among all the species."""
        return laid_end_to_end(self.species_sizes)

    def members_of(self, indices: Iterable[int]) -> tuple[int, ...]:
        return tuple(place for index in indices for place in self.members[index])

    @cached_property
    def member_stages(self) -> tuple[tuple[int, ...], ...]:
        """For each member of each species, the places of its stages among all the
        variables."""
        found: list[tuple[int, ...]] = []
        for species, size in zip(self.species, self.species_sizes, strict=True):
            if size:
                stages = [self.members[stage] for stage in species.stages]
                found += zip(*stages, strict=True)
            else:
                found.append(self.members_of(species.stages))
        return tuple(found)

    def applied_in(self, *terms: Expr) -> list[int]:
        """The numbers of the matrices that these terms use."""
        nodes = sympy.Tuple(*terms).atoms(Applied)
        return sorted({int(node.args[0]) for node in nodes})

    @cached_property
    def matrices(self) -> list[int]:
        """The numbers of the matrices that a step uses: in the terms, or to mix
        noises."""
        found = self.applied_in(*self.terms())
        for number in range(len(self.brownians)):
            if (mixing := self.channel(number).mixing) is not None:
                found += [mixing, mixing + 1]
        return found

    def member_state(self, values: Floats) -> dict[str, Floats]:
        """An array of [..., variable] by family, each as [..., member]."""
        return {
            x.name: values[..., members.start : members.stop]
            for x, members in zip(self.variables, self.members, strict=True)
        }


def laid_end_to_end(sizes: list[int]) -> list[range]:
    """The places that families of these sizes take in one array. A single number, whose
    size is zero, takes one place."""
    edges = [0, *accumulate(max(size, 1) for size in sizes)]
    return list(map(range, edges[:-1], edges[1:]))


def by_member(points: Points) -> dict[str, Floats]:
    """The constants, each as [point, member] or [point, 1]."""
    return {
        name: values.reshape(len(values), -1)
        for name, values in points.constants.items()
    }


def member_symbol(original: Symbol, name: str) -> Symbol:
    """A symbol of the same kind as the original, under another name."""
    return type(original)(name, **original.assumptions0)
