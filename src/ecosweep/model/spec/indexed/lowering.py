"""From an expression in members and sums to one in a `Template`'s terms.

A sum's term is parted into c(i, j) u(i) g(j), where c is constant. The sum is then u
times the matrix c applied to g. A term that cannot be parted so is worked out for each
pair (i, j).
"""

from collections.abc import Callable
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from ecosweep.common import limits
from ecosweep.common.errors import Place
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.members import (
    Applied,
    Entry,
    Index,
    Over,
    either,
    indices_in,
    same,
    size_of,
)
from ecosweep.model.sde.template import Channel, Matrix, Shapes
from ecosweep.reading.chance import symbols_in
from ecosweep.reading.functions import Below, Lagged

Domain = tuple[Index, ...]
"""The indices over which an expression has a value."""


class TooIntricateError(Exception):
    """Something that only a model that is written out can have."""

    def __init__(
        self, what: str, place: Place, fix: str = "use fewer members."
    ) -> None:
        self.what, self.place, self.fix = what, place, fix


def standard(domain: Domain, first: int = 0) -> Domain:
    """The same sizes under fixed names, so that equal formulas are seen to be equal."""
    return tuple(Index.of(first + k, each.size) for k, each in enumerate(domain))


class Lowering:
    def __init__(
        self,
        shapes: Shapes,
        varies: Callable[[Expr], bool],
        named: Callable[[Expr, Domain], Symbol],
    ) -> None:
        """`varies` tells the symbols that are no constants, and `named` makes a
        constant of a formula."""
        self.shapes, self._varies, self._named = shapes, varies, named
        self.domains: dict[Expr, Domain] = {}
        """Of each variable, draw or differential that is a family."""
        self.brownians: set[Expr] = set()
        self.place = Place()

    def varying_in(self, expression: Expr) -> list[Symbol]:
        return [each for each in symbols_in(expression) if self._varies(each)]

    def __call__(self, node: Expr, domain: Domain, own: Domain | None = None) -> Expr:
        """`own` is where the equation's member stands, if it is a particular one."""
        own = domain if own is None else own
        if node.func == Applied:
            return node
        if not self.varying_in(node):
            return self.constant(node, domain)
        if node.func == Entry:
            return self._member(node, domain, own)
        if node.func == Over:
            return self._sum(node, domain, own)
        if not node.args:
            return node
        return node.func(*(self(each, domain, own) for each in node.args))

    def constant(self, formula: Expr, domain: Domain) -> Expr:
        if not indices_in(formula):
            return self._named(formula, ()) if formula.has(Entry, Over) else formula
        names = dict(zip(domain, standard(domain), strict=True))
        return self._named(formula.xreplace(names), standard(domain))

    def matrix(
        self, formula: Expr, rows: Domain, columns: Domain, is_root: bool = False
    ) -> int:
        if max(size_of(rows), 1) * size_of(columns) > limits.TABLE_ENTRIES:
            raise TooIntricateError(
                f"a sum of more than {limits.TABLE_ENTRIES:,} terms in all", self.place
            )
        fixed = standard(rows), standard(columns, len(rows))
        names = dict(zip(rows + columns, fixed[0] + fixed[1], strict=True))
        matrix = Matrix(formula.xreplace(names), *fixed, is_root)
        if matrix not in self.shapes.matrices:
            self.shapes.matrices.append(matrix)
        return self.shapes.matrices.index(matrix)

    def _applied(self, formula: Expr, rows: Domain, columns: Domain, to: Expr) -> Expr:
        rows = rows if indices_in(formula) & set(rows) else ()
        return Applied(self.matrix(formula, rows, columns), size_of(rows), to)

    def _member(self, node: Expr, domain: Domain, own: Domain) -> Expr:
        family, *positions = node.args
        symbol = family.args[0] if family.func == Lagged else family
        declared = self.domains[symbol]
        if family.func == Lagged:
            family = self._lagged(family, positions, declared)
        if tuple(positions) == own and standard(domain) == standard(declared):
            return self._noise(symbol, None, domain) * family
        source = tuple(Index.of(f"source {k}", i.size) for k, i in enumerate(declared))
        chosen = sympy.Mul(*map(same, source, positions))
        if symbol in self.brownians:
            return self._noise(symbol, (chosen, source), domain) * symbol
        self._refuse_jumps(symbol)
        return self._applied(chosen, domain, source, family)

    def _lagged(self, node: Expr, positions: list[Expr], declared: Domain) -> Expr:
        variable, lag = node.args
        if indices_in(lag) - set(positions):
            raise TooIntricateError("a delay for each pair of members", self.place)
        names = dict(zip(positions, declared, strict=True))
        lag = lag.xreplace({k: v for k, v in names.items() if isinstance(k, Index)})
        return Lagged(variable, self.constant(lag, declared))

    def _refuse_jumps(self, symbol: Expr) -> None:
        if symbol.name not in self.shapes.sizes:
            raise TooIntricateError("a jump that moves other members", self.place)

    def _noise(
        self, symbol: Expr, mixture: tuple[Expr, Domain] | None, domain: Domain
    ) -> Expr:
        """Notes how a family of Brownian motions is used, and gives the standard
        deviation of the mixture."""
        if symbol not in self.brownians:
            return sympy.S.One
        sources = size_of(self.domains[symbol])
        channel, deviation = Channel(sources, sources), sympy.S.One
        if mixture is not None:
            loading, columns = mixture
            rows = domain if indices_in(loading) & set(domain) else ()
            variance = loading**2
            for index in columns:
                # Named for its place, so that the same mixture is the same formula.
                inner = Index.of(f"mixed {columns.index(index)}", index.size)
                variance = Over(inner, 1, variance.xreplace({index: inner}))
            deviation = sympy.sqrt(variance)
            share = Below(0, variance, loading / deviation, 0)
            mixing = self.matrix(share, rows, columns)
            self.transpose(mixing)
            channel = Channel(size_of(rows), sources, mixing)
        if self.shapes.channels.setdefault(symbol.name, channel) != channel:
            raise TooIntricateError(
                "one family of Brownian motions in two different sums", self.place
            )
        return self.constant(deviation, domain)

    def transpose(self, number: int) -> None:
        """It comes next."""
        transposed = replace(self.shapes.matrices[number], is_transposed=True)
        if transposed not in self.shapes.matrices:
            self.shapes.matrices.append(transposed)

    def _sum(self, node: Expr, domain: Domain, own: Domain) -> Expr:
        index, mask, term = node.args
        total = []
        for basis, weight in terms_of(term, self.varying_in(term)).items():
            outside, inside = _parted(basis, index)
            scale, weight = _parted(weight, index)
            summed = self._part(index, mask, weight, inside, domain, own)
            total.append(self(outside * scale, domain, own) * summed)
        return sympy.Add(*total)

    def _part(
        self, j: Index, mask: Expr, weight: Expr, g: Expr, domain: Domain, own: Domain
    ) -> Expr:
        """The sum of weight × g, where the weight is constant."""
        if g == 1:
            return self.constant(Over(j, mask, weight), domain)
        if noises := symbols_in(g) & self.brownians:
            if g.func != Entry or g.args[1:] != (j,):
                raise TooIntricateError(
                    "a sum of noises whose sizes depend on the state", self.place
                )
            (symbol,) = noises
            return self._noise(symbol, (either(mask, weight, 0), (j,)), domain) * symbol
        for symbol in symbols_in(g) & self.domains.keys():
            self._refuse_jumps(symbol)
        if indices_in(g) != {j}:
            return self._over_pairs(j, mask, weight * g, domain)
        members = self(g, (j,))
        if len(domain) != 1 or domain[0].size != j.size:
            return self._applied(either(mask, weight, 0), domain, (j,), members)
        (i,), (here,) = domain, own
        is_other = 1 - same(j, here)
        if indices_in(weight) == {j} or not indices_in(weight):
            # A total costs n terms, and a matrix n².
            if not indices_in(mask) - {j}:
                return self._applied(either(mask, weight, 0), (), (j,), members)
            if mask in (is_other, 1 - same(here, j)):
                total = self._applied(weight, (), (j,), members)
                return total - self((weight * g).xreplace({j: here}), domain, own)
        others = either(mask * (1 - same(j, i)), weight, 0)
        on_diagonal = either(mask.xreplace({j: here}), weight, 0)
        if mask.xreplace({j: here}) != 0:
            on_diagonal = on_diagonal.xreplace({j: here}) * g.xreplace({j: here})
        return self._applied(others, domain, (j,), members) + self(
            on_diagonal, domain, own
        )

    def _over_pairs(self, j: Index, mask: Expr, term: Expr, domain: Domain) -> Expr:
        pairs = (*domain, j)
        if size_of(pairs) > limits.PAIRS:
            raise TooIntricateError(
                f"a sum over more than {limits.PAIRS:,} pairs, whose term is no "
                "product of a part for each index,",
                self.place,
            )
        rows = tuple(Index.of(f"row {k}", each.size) for k, each in enumerate(domain))
        gathered = sympy.Mul(*map(same, rows, domain))
        return self._applied(gathered, rows, pairs, self(either(mask, term, 0), pairs))


def _parted(product: Expr, index: Index) -> tuple[Expr, Expr]:
    """The factors without the index, and those with it."""
    factors = sympy.Mul.make_args(product)
    within = [each for each in factors if index in indices_in(each)]
    return sympy.Mul(*(f for f in factors if f not in within)), sympy.Mul(*within)
