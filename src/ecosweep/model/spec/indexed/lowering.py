"""From an expression in members and sums to one in a `Template`'s terms. As in a
compiler, that is called *lowering*.

The term of a sum is expanded into products u(i) c(i, j) g(j), where c is constant. Then

    Σ_j u(i) c(i, j) g(j) = u(i) (C g)(i),

for the matrix C. A term that does not factor in that way, such as x_j/(x_i + x_j), is
worked out for each pair (i, j), and a matrix then adds the pairs up.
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
    """The model has something that it can have only if it is written out. `what` is the
    subject of a sentence for the message."""

    def __init__(
        self, what: str, place: Place, fix: str = "use fewer members."
    ) -> None:
        self.what, self.place, self.fix = what, place, fix


def standard(domain: Domain, first: int = 0) -> Domain:
    """The same sizes under fixed names, so that equal formulas are seen to be equal."""
    return tuple(Index.of(first + k, each.size) for k, each in enumerate(domain))


class Lowering:
    """Call it with an expression. It adds the matrices and the channels of noise that
    it needs to the `shapes`."""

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
        """The indices of each variable, draw or differential that is a family."""
        self.brownians: set[Expr] = set()
        self.place = Place()
        """Where the text in hand was written, for messages."""

    def varying_in(self, expression: Expr) -> list[Symbol]:
        return [each for each in symbols_in(expression) if self._varies(each)]

    def __call__(self, node: Expr, domain: Domain, own: Domain | None = None) -> Expr:
        """Lowers an expression that has a value for each member of the domain. If the
        text is for one particular member, as the equation of x_1 is, `own` is that
        member's position."""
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
        """A formula without the state. If it has indices or tables, it becomes a named
        constant."""
        if not indices_in(formula):
            return self._named(formula, ()) if formula.has(Entry, Over) else formula
        names = dict(zip(domain, standard(domain), strict=True))
        return self._named(formula.xreplace(names), standard(domain))

    def matrix(
        self, formula: Expr, rows: Domain, columns: Domain, is_root: bool = False
    ) -> int:
        """The number of the matrix with these entries, which is added if it is new."""
        if max(size_of(rows), 1) * size_of(columns) > limits.TABLE_ENTRIES:
            raise TooIntricateError(
                f"a sum of more than {limits.TABLE_ENTRIES:,} terms in all", self.place
            )
        new_rows, new_columns = standard(rows), standard(columns, len(rows))
        names = dict(zip(rows + columns, new_rows + new_columns, strict=True))
        matrix = Matrix(formula.xreplace(names), new_rows, new_columns, is_root)
        if matrix not in self.shapes.matrices:
            self.shapes.matrices.append(matrix)
        return self.shapes.matrices.index(matrix)

    def _applied(self, formula: Expr, rows: Domain, columns: Domain, to: Expr) -> Expr:
        """A matrix times the members of `to`. If all its rows are alike, it is one row,
        and gives a single number."""
        rows = rows if indices_in(formula) & set(rows) else ()
        return Applied(self.matrix(formula, rows, columns), size_of(rows), to)

    def _member(self, node: Expr, domain: Domain, own: Domain) -> Expr:
        """A member such as x_i, x_{i+1} or x_1."""
        family, *positions = node.args
        symbol = family.args[0] if family.func == Lagged else family
        declared = self.domains[symbol]
        if family.func == Lagged:
            family = self._lagged(family, positions, declared)
        if tuple(positions) == own and standard(domain) == standard(declared):
            # It is the equation's own member.
            if symbol in self.brownians:
                sources = size_of(declared)
                self._set_channel(symbol, Channel(sources, sources))
            return family
        # Any other member is picked out by a matrix of ones and zeros.
        source = tuple(Index.of(f"source {k}", i.size) for k, i in enumerate(declared))
        is_chosen = sympy.Mul(*map(same, source, positions))
        if symbol in self.brownians:
            return self._mixed_noise(symbol, is_chosen, source, domain)
        self._refuse_jumps(symbol)
        return self._applied(is_chosen, domain, source, family)

    def _lagged(self, node: Expr, positions: list[Expr], declared: Domain) -> Expr:
        variable, lag = node.args
        if indices_in(lag) - set(positions):
            raise TooIntricateError("a delay for each pair of members", self.place)
        names = dict(zip(positions, declared, strict=True))
        lag = lag.xreplace({k: v for k, v in names.items() if isinstance(k, Index)})
        return Lagged(variable, self.constant(lag, declared))

    def _refuse_jumps(self, symbol: Expr) -> None:
        """Of the families that come here, only the differential of a jump has no
        size."""
        if symbol.name not in self.shapes.sizes:
            raise TooIntricateError("a jump that moves other members", self.place)

    def _mixed_noise(
        self, symbol: Expr, loading: Expr, columns: Domain, domain: Domain
    ) -> Expr:
        """A mixture of a family of Brownian motions, as s times one motion of unit
        variance:

            Σ_j c_ij dW_j = s_i dV_i,   s_i² = Σ_j c_ij²,   dV_i = Σ_j (c_ij/s_i) dW_j.

        The family's symbol then stands for dV, and its channel has the matrix c/s.
        """
        rows = domain if indices_in(loading) & set(domain) else ()
        variance = loading**2
        for number, index in enumerate(columns):
            # Named for its place, so that the same mixture is the same formula.
            inner = Index.of(f"mixed {number}", index.size)
            variance = Over(inner, 1, variance.xreplace({index: inner}))
        deviation = sympy.sqrt(variance)
        mixing = self.matrix(Below(0, variance, loading / deviation, 0), rows, columns)
        self.transpose(mixing)
        sources = size_of(self.domains[symbol])
        self._set_channel(symbol, Channel(size_of(rows), sources, mixing))
        return self.constant(deviation, domain) * symbol

    def _set_channel(self, symbol: Expr, channel: Channel) -> None:
        if self.shapes.channels.setdefault(symbol.name, channel) != channel:
            raise TooIntricateError(
                "one family of Brownian motions in two different sums", self.place
            )

    def transpose(self, number: int) -> None:
        """Adds the transpose of the matrix that was added last, as the next one."""
        transposed = replace(self.shapes.matrices[number], is_transposed=True)
        if transposed not in self.shapes.matrices:
            self.shapes.matrices.append(transposed)

    def _sum(self, node: Expr, domain: Domain, own: Domain) -> Expr:
        j, mask, term = node.args
        total = []
        for basis, weight in terms_of(term, self.varying_in(term)).items():
            u, g = _parted(basis, j)
            scale, c = _parted(weight, j)
            summed = self._sum_of_product(j, mask, c, g, domain, own)
            total.append(self(u * scale, domain, own) * summed)
        return sympy.Add(*total)

    def _sum_of_product(
        self, j: Index, mask: Expr, c: Expr, g: Expr, domain: Domain, own: Domain
    ) -> Expr:
        """Σ_j c g over the j at which the mask is 1, where c is constant."""
        if g == 1:
            return self.constant(Over(j, mask, c), domain)
        if noises := symbols_in(g) & self.brownians:
            if g.func != Entry or g.args[1:] != (j,):
                raise TooIntricateError(
                    "a sum of noises whose sizes depend on the state", self.place
                )
            (symbol,) = noises
            return self._mixed_noise(symbol, either(mask, c, 0), (j,), domain)
        for symbol in symbols_in(g) & self.domains.keys():
            self._refuse_jumps(symbol)
        if indices_in(g) != {j}:
            return self._over_pairs(j, mask, c * g, domain)
        if len(domain) == 1 and domain[0].size == j.size:
            return self._sum_within_the_family(j, mask, c, g, domain, own)
        return self._applied(either(mask, c, 0), domain, (j,), self(g, (j,)))

    def _sum_within_the_family(
        self, j: Index, mask: Expr, c: Expr, g: Expr, domain: Domain, own: Domain
    ) -> Expr:
        """The same, where j may be the equation's own member."""
        (i,), (here,) = domain, own
        members = self(g, (j,))
        # Where all members have the same weights, a total will do. It costs n terms,
        # and a matrix n².
        if indices_in(c) <= {j}:
            if indices_in(mask) <= {j}:
                return self._applied(either(mask, c, 0), (), (j,), members)
            if mask in (1 - same(j, here), 1 - same(here, j)):
                total = self._applied(c, (), (j,), members)
                return total - self((c * g).xreplace({j: here}), domain, own)
        # The diagonal is taken out of the matrix, so that the member's own term can be
        # divided by its abundance.
        off_diagonal = either(mask * (1 - same(j, i)), c, 0)
        others = self._applied(off_diagonal, domain, (j,), members)
        own_mask = mask.xreplace({j: here})
        if own_mask == 0:
            return others
        own_weight = either(own_mask, c, 0).xreplace({j: here})
        return others + self(own_weight * g.xreplace({j: here}), domain, own)

    def _over_pairs(self, j: Index, mask: Expr, term: Expr, domain: Domain) -> Expr:
        """The term is worked out for every pair, and a matrix adds up each member's
        pairs."""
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
