"""Gathers all the formulas of a model, as they are to be printed."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.model.spec.claims import Claim
from ecosweep.model.spec.display import formula_in_print
from ecosweep.model.spec.scenario import Scenario
from ecosweep.outputs.sheet import Printed, PrintedRate, Sentence, Sheet
from ecosweep.reading.evaluate import Values
from ecosweep.theory.formulas.classification import (
    Classification,
    Edge,
    fixed_sign,
    with_rates,
)
from ecosweep.theory.formulas.derivation import Derivation
from ecosweep.theory.formulas.forms import as_ratio
from ecosweep.theory.formulas.parameters import NoFormulaError, plain
from ecosweep.theory.formulas.theorems import is_the_sharp_condition
from ecosweep.theory.verdicts.walk import TooManyFacesError

_SIGNS = {"==": "=", ">=": r"\geq", "<=": r"\leq", "!=": r"\neq"}


def sheet_of(
    scenario: Scenario, axes: Values, given: Collection[str], claims: Sequence[Claim]
) -> Sheet:
    if isinstance(scenario.system, IndexedSystem):
        return Sheet()
    return _Author(scenario, axes, given).sheet(claims)


class _Author:
    """Parameters that are zero stay symbols, unless the formulas need them to be
    zero."""

    def __init__(
        self, scenario: Scenario, axes: Values, given: Collection[str]
    ) -> None:
        self.scenario, self.axes = scenario, axes
        derivation = Derivation(scenario.family, axes, given)
        self.graph, self.remarks = _walked(derivation)
        if derivation.parameters.zeros() and (missing := _missing(self.graph)):
            graph, remarks = _walked(derivation.at_its_zeros)
            if _missing(graph) < missing:
                self.graph, self.remarks = graph, remarks
        self.derivation = self.graph.derivation
        shown = [edge for edge in self.graph.edges if not self._only_follows(edge)]
        self.symbols = {edge: Symbol(f"lambda_{n}") for n, edge in enumerate(shown, 1)}

    @property
    def is_complete(self) -> bool:
        return not self.remarks

    def _only_follows(self, edge: Edge) -> bool:
        """As the recovered do: it falls by itself, and another block feeds it."""
        face, block = edge
        is_fed = len(self.derivation.linear(face).sources[min(block)]) > 1
        return is_fed and fixed_sign(self.derivation, edge) == -1

    def sheet(self, claims: Sequence[Claim]) -> Sheet:
        calm = self.derivation.without_noise(
            self.scenario.assembly.without_white_noise()
        )
        rates = [self._rate(edge, calm) for edge in self.symbols]
        assumptions = list(map(_in_print, self.derivation.assumptions()))
        if not self.is_complete:
            return Sheet(rates, [], assumptions, self.remarks)
        same = [
            claim.spec.source
            for claim in claims
            if is_the_sharp_condition(claim, self.graph)
        ]
        return Sheet(rates, list(self._sentences()), assumptions, [], same)

    def _rate(self, edge: Edge, calm: Derivation) -> PrintedRate:
        (face, block), derivation = edge, self.derivation
        structure, residents = derivation.structure, derivation.names_in(edge[0])
        new = [name for name in derivation.names_in(block) if name not in residents]
        outcome, can_invade = (
            derivation.rate_of_block(block, face),
            fixed_sign(derivation, edge) != -1,
        )
        found = PrintedRate(
            symbol=_in_print(self.symbols[edge]),
            invader=" + ".join(new or structure.names(block)),
            residents=residents,
            leads_to=derivation.names_in(structure.filled(face | block, surely=True))
            if can_invade
            else None,
            formula=None,
            reason=outcome.reason,
            holds_where=self._condition(self.graph.coexistence(face))
            if self.is_complete
            else None,
        )
        if (rate := outcome.formula) is not None:
            ratio = as_ratio(rate) if can_invade else None
            found = replace(
                found,
                formula=_in_print(rate),
                ratio=ratio and _in_print(ratio),
                critical=self._critical(rate) if can_invade else [],
            )
        if new and can_invade and not structure.system.regimes:
            number, infections = calm.reproduction(new[0], face)
            if number.formula and _in_print(number.formula) != found.ratio:
                taken = [
                    _in_print(sympy.Eq(Symbol(f"F_{x.name}"), term, evaluate=False))
                    for x, term in infections.items()
                ]
                found = replace(
                    found,
                    reproduction_number=_in_print(number.formula),
                    new_infections=taken,
                )
        return found

    def _critical(self, rate: Expr) -> list[Printed]:
        """For a sweep's axes; or else for what the noise has that the drift has not."""
        system, parameters = (
            self.scenario.assembly.before_conversion,
            self.derivation.parameters,
        )
        in_noise = set(
            system.constants_in([term for row in system.noise for term in row])
        )
        names = list(self.axes) or sorted(
            in_noise.difference(system.constants_in(system.drift))
        )
        found = []
        for name in filter(parameters.point.constants.__contains__, names):
            symbol = parameters.symbol(name)
            values = self.derivation.critical(rate, name)
            found += [
                _in_print(sympy.Eq(symbol, value, evaluate=False)) for value in values
            ]
        return found

    def _condition(self, condition: Boolean) -> Printed | None:
        """None if it always holds, or never does."""
        if not condition.free_symbols:
            return None
        names = {sign: self.symbols[edge] for edge, sign in self.graph.signs.items()}
        return _in_print(with_rates(condition, names))

    def _sentences(self) -> Iterator[Sentence]:
        for name, group in self.derivation.groups.items():
            if not group & self.derivation.structure.present:
                continue
            if (fate := self.graph.fate(group)) is None:
                yield Sentence(
                    name,
                    "is not classified: zero can be reached, so the rates only say "
                    "whether a small population tends to grow",
                )
                continue
            persists, extinct = (
                self._condition(fate.persists),
                self._condition(fate.extinct),
            )
            is_necessary = fate.is_complete and fate.is_sharp
            if persists:
                yield Sentence(
                    name,
                    "persists if and only if" if is_necessary else "persists if",
                    persists,
                )
            elif fate.persists == sympy.true:
                yield Sentence(name, "always persists")
            is_implied = is_necessary and not sympy.satisfiable(
                ~fate.persists & ~fate.extinct
            )
            dies = "dies out" if fate.is_sharp else "dies out once it is rare"
            if extinct and not is_implied:
                yield Sentence(name, f"{dies} if", extinct)
            elif fate.extinct == sympy.true:
                yield Sentence(name, f"always {dies}")
            if fate.is_complete and sympy.satisfiable(~fate.persists & ~fate.extinct):
                yield Sentence(name, "is otherwise left to chance, or to its start")


def _walked(derivation: Derivation) -> tuple[Classification, list[str]]:
    """As far as it got, and why it stopped if it did."""
    graph = Classification(derivation, derivation.structure.present)
    try:
        return graph.walked(), []
    except (NoFormulaError, TooManyFacesError) as error:
        cause = str(error) or "there are too many communities"
        return graph, [
            f"The classification was given up: {cause}. These are the rates against "
            "the smallest communities, and each holds where its residents coexist."
        ]


def _missing(graph: Classification) -> int:
    outcomes = (
        graph.derivation.rate_of_block(block, face) for face, block in graph.edges
    )
    return sum(not graph.derivation.has_formula(each) for each in outcomes)


def _in_print(formula: Expr | Boolean) -> Printed:
    if isinstance(formula, sympy.And | sympy.Or):
        word = "and" if isinstance(formula, sympy.And) else "or"
        parts = sorted(
            map(_as_a_part, formula.args), key=lambda each: (len(each.text), each.text)
        )
        return Printed(
            f" {word} ".join(each.text for each in parts),
            rf"\ \mathrm{{{word}}}\ ".join(each.latex for each in parts),
        )
    if formula.is_Relational:
        left, right = map(_in_print, formula.args)
        sign = formula.rel_op
        return Printed(
            f"{left.text} {sign.replace('==', '=')} {right.text}",
            f"{left.latex} {_SIGNS.get(sign, sign)} {right.latex}",
        )
    return formula_in_print(plain(formula))


def _as_a_part(condition: Boolean) -> Printed:
    found = _in_print(condition)
    return (
        found
        if condition.is_Relational
        else Printed(f"({found.text})", f"({found.latex})")
    )
