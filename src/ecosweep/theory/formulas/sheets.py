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
    Fate,
    fixed_sign,
    with_rates,
)
from ecosweep.theory.formulas.derivation import Derivation, Outcome
from ecosweep.theory.formulas.forms import as_ratio
from ecosweep.theory.formulas.parameters import NoFormulaError, plain
from ecosweep.theory.formulas.theorems import is_the_sharp_condition
from ecosweep.theory.verdicts.walk import TooManyFacesError

_RELATIONS_IN_LATEX = {"==": "=", ">=": r"\geq", "<=": r"\leq", "!=": r"\neq"}


def sheet_of(
    scenario: Scenario, axes: Values, given: Collection[str], claims: Sequence[Claim]
) -> Sheet:
    """`Parameters` explains `axes` and `given`. A large model has an empty sheet."""
    if isinstance(scenario.system, IndexedSystem):
        return Sheet()
    return _SheetWriter(scenario, axes, given).sheet(claims)


class _SheetWriter:
    """Parameters that are zero stay symbols, unless writing them out as zero gives more
    rates a formula."""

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
        """Whether the block falls by itself, and another block feeds it, as with the
        recovered. Its rate then decides nothing, and is not shown."""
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
        """`calm` is the derivation without noise, which gives R₀."""
        (face, block), derivation = edge, self.derivation
        structure, residents = derivation.structure, derivation.names_in(face)
        newcomers = [
            name for name in derivation.names_in(block) if name not in residents
        ]
        outcome = derivation.rate_of_block(block, face)
        coexistence = self.graph.coexistence(face) if self.is_complete else sympy.true
        found = PrintedRate(
            symbol=_in_print(self.symbols[edge]),
            invader=" + ".join(newcomers or structure.names(block)),
            residents=residents,
            leads_to=None,
            formula=None if outcome.formula is None else _in_print(outcome.formula),
            reason=outcome.reason,
            holds_where=self._condition(coexistence),
        )
        if fixed_sign(derivation, edge) == -1:
            return found  # It can never invade, so it has no threshold.

        invaded = structure.filled(face | block, surely=True)
        found = replace(found, leads_to=derivation.names_in(invaded))
        if (rate := outcome.formula) is not None:
            ratio = as_ratio(rate)
            printed = None if ratio is None else _in_print(ratio)
            found = replace(found, ratio=printed, critical=self._critical(rate))
        if newcomers and not structure.system.regimes:
            found = _with_r0(found, *calm.reproduction(newcomers[0], face))
        return found

    def _critical(self, rate: Expr) -> list[Printed]:
        """The zeros of a rate in each axis of a sweep. Without axes, its zeros in each
        parameter that only the noise has."""
        system = self.scenario.assembly.before_conversion
        parameters = self.derivation.parameters
        in_noise = system.constants_in([term for row in system.noise for term in row])
        only_in_noise = set(in_noise).difference(system.constants_in(system.drift))
        return [
            _equation(parameters.symbol(name), value)
            for name in list(self.axes) or sorted(only_in_noise)
            if name in parameters.point.constants
            for value in self.derivation.critical(rate, name)
        ]

    def _condition(self, condition: Boolean) -> Printed | None:
        """The condition in terms of λ₁, λ₂ and so on. None if it always holds, or never
        does."""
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
            else:
                yield from self._of_a_fate(name, fate)

    def _of_a_fate(self, name: str, fate: Fate) -> Iterator[Sentence]:
        is_necessary = fate.is_complete and fate.is_sharp
        may_do_neither = bool(sympy.satisfiable(~fate.persists & ~fate.extinct))

        if persists := self._condition(fate.persists):
            words = "persists if and only if" if is_necessary else "persists if"
            yield Sentence(name, words, persists)
        elif fate.persists == sympy.true:
            yield Sentence(name, "always persists")

        dies = "dies out" if fate.is_sharp else "dies out once it is rare"
        goes_without_saying = is_necessary and not may_do_neither
        if (extinct := self._condition(fate.extinct)) and not goes_without_saying:
            yield Sentence(name, f"{dies} if", extinct)
        elif fate.extinct == sympy.true:
            yield Sentence(name, f"always {dies}")

        if fate.is_complete and may_do_neither:
            yield Sentence(name, "is otherwise left to chance, or to its start")


def _with_r0(
    rate: PrintedRate, number: Outcome, infections: dict[Symbol, Expr]
) -> PrintedRate:
    """R₀ is left out where it would only repeat the rate's ratio."""
    if not number.formula or (printed := _in_print(number.formula)) == rate.ratio:
        return rate
    new = [_equation(Symbol(f"F_{x.name}"), term) for x, term in infections.items()]
    return replace(rate, reproduction_number=printed, new_infections=new)


def _equation(left: Expr, right: Expr) -> Printed:
    return _in_print(sympy.Eq(left, right, evaluate=False))


def _walked(derivation: Derivation) -> tuple[Classification, list[str]]:
    """The classification as far as it got; and a remark on why it stopped, if it
    did."""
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
    """How many of the rates have no formula."""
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
            f"{left.latex} {_RELATIONS_IN_LATEX.get(sign, sign)} {right.latex}",
        )
    return formula_in_print(plain(formula))


def _as_a_part(condition: Boolean) -> Printed:
    """An operand of "and" or "or", in brackets unless it is one comparison."""
    found = _in_print(condition)
    if condition.is_Relational:
        return found
    return Printed(f"({found.text})", f"({found.latex})")
