"""Theorems and conjectures, read into symbols."""

import re
from dataclasses import dataclass, field
from functools import reduce

import sympy
from sympy import Expr, Symbol

from ecosweep.common.errors import Place, shorten, suggest
from ecosweep.model.sde.means import mean_over_draws
from ecosweep.model.sde.regimes import over_regimes
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import System
from ecosweep.model.spec.assembly import Assembly
from ecosweep.model.spec.equation_texts import Written
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.parser import ModelParser
from ecosweep.model.spec.scenario import Scenario
from ecosweep.model.spec.schema import ClaimSpec, ModelSpec
from ecosweep.outputs.verdicts import EXTINCT, PERSISTS
from ecosweep.reading.chance import InRegime, draws_in, in_regime, regime_count
from ecosweep.reading.functions import Larger, Smaller
from ecosweep.reading.text import plain

POSITIVE, MEAN_BELOW, MEAN_ABOVE = "stays positive", "mean <=", "mean >="
STATIONARY, STABLE, MEAN_SQUARE = (
    "stationary distribution",
    "stable equilibrium",
    "mean-square stable",
)
ATTRACTIVE, BOUNDED = "paths attract", "bounded"
_OF_SPECIES = {
    PERSISTS: PERSISTS,
    EXTINCT: EXTINCT,
    POSITIVE: POSITIVE,
    "positive": POSITIVE,
}
_OF_SYSTEM = {
    kind: kind for kind in (STATIONARY, STABLE, MEAN_SQUARE, ATTRACTIVE, BOUNDED)
} | {"stationary": STATIONARY}
ABOUT_SURVIVAL = (PERSISTS, EXTINCT, STATIONARY, STABLE, MEAN_SQUARE)
_SIGNS = ("<", "<=", ">", ">=", "==", "!=", "=")
_OVER_TIME = ("mean", "sup", "inf")


@dataclass(frozen=True)
class Quantity:
    """A call such as `mean(r)`, which stands in expressions as a symbol and is computed
    beforehand."""

    symbol: Symbol
    function: str
    argument: Expr
    """For `invasion`, the index of the invader."""
    residents: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Comparison:
    left: Expr
    sign: str
    right: Expr


Condition = list[list[Comparison]]
"""Holds if all the comparisons of any one alternative do."""


@dataclass(frozen=True)
class Conclusion:
    kind: str
    species: int | None
    values: tuple[Expr, ...] = ()
    """A bound, or the coordinates of an equilibrium."""


@dataclass
class Claim:
    spec: ClaimSpec
    averaged_over: System
    names: dict[str, Expr] = field(default_factory=dict)
    quantities: list[Quantity] = field(default_factory=list)
    conditions: list[Condition] = field(default_factory=list)
    conclusions: list[Conclusion] = field(default_factory=list)


class ClaimParser(ModelParser):
    keywords = ("and", "or")
    quantities = (*_OVER_TIME, "invasion", "average")

    def __init__(
        self, text: str, place: Place, scenario: Scenario, claim: Claim
    ) -> None:
        super().__init__(Text(text, place), scope := scenario.scope)
        self.lookup = lambda name: claim.names.get(name, scope.lookup(name))
        self.known = lambda: [*scope.names(), *claim.names]
        self.scenario, self.claim = scenario, claim

    def quantity(
        self, function: str, argument: Expr, residents: frozenset[int] = frozenset()
    ) -> Expr:
        if function in ("mean", "average"):
            mean = mean_over_draws(argument, self.scenario.system.varying)
            if mean is None:
                raise self.error(
                    "the mean over these draws cannot be worked out",
                    "write it out as a formula.",
                )
            argument = over_regimes(mean) if function == "mean" else mean
        elif count := regime_count(argument):
            extreme = Larger if function == "sup" else Smaller
            argument = reduce(
                extreme, (in_regime(argument, k + 1) for k in range(count))
            )
        if draws_in([argument]):
            raise self.error(
                f"{function} cannot be taken over draws",
                "use the ends of the distribution.",
            )
        symbol = Symbol(f"{function} #{len(self.claim.quantities)}", real=True)
        self.claim.quantities.append(Quantity(symbol, function, argument, residents))
        return symbol

    def limited_to(
        self, expression: Expr, time: bool = False, state: bool = False
    ) -> Expr:
        scope = self.scenario.scope
        barred = {
            *scope.differentials.values(),
            *([] if state else scope.variables.values()),
            *([] if time else [TIME, scope.regime, *draws_in([expression])]),
        }
        if used := sorted(symbol.name for symbol in expression.free_symbols & barred):
            fix = (
                "put what varies in time, with the regime or by a draw inside mean, "
                "sup or inf, and what depends on the state inside average."
            )
            raise self.error(f"this value cannot depend on '{used[0]}'", fix)
        return expression

    def species(self) -> int:
        names, token = (
            [plain(species.name) for species in self.scenario.system.species],
            self.take(),
        )
        while self.peek() not in (",", ")", ""):
            token += self.take()
        token = plain(token)
        if token.strip("'\"") not in (
            joined := ["".join(name.split()) for name in names]
        ):
            raise self.error(
                f"unknown species '{shorten(token)}'", suggest(token, names)
            )
        return joined.index(token.strip("'\""))

    def call(self, name: str) -> Expr:
        if name not in self.quantities:
            return super().call(name)
        self.take()
        first = (
            self.species()
            if name == "invasion"
            else self.limited_to(self.sum(), True, name == "average")
        )
        residents = set()
        while self.peek() == "," and name not in _OVER_TIME:
            self.take()
            residents.add(self.species())
        self.expect(")")
        if name == "invasion" and first in residents:
            raise self.error(
                "a species cannot invade itself",
                "name the invader first, then the residents.",
            )
        return self.quantity(
            name,
            sympy.Integer(first) if name == "invasion" else first,
            frozenset(residents),
        )

    def condition(self) -> Condition:
        alternatives = [self.comparisons()]
        while self.peek() in ("and", "or"):
            if self.take() == "or":
                alternatives.append([])
            alternatives[-1] += self.comparisons()
        self.expect("")
        return alternatives

    def comparisons(self) -> list[Comparison]:
        left, found = self.limited_to(self.sum(), time=True), []
        while self.peek() in _SIGNS:
            sign, right = self.take(), self.limited_to(self.sum(), time=True)
            found.append(
                self.at_all_times(
                    Comparison(left, "==" if sign == "=" else sign, right)
                )
            )
            left = right
        if not found:
            self.expect("")
            raise self.error(
                "a condition needs a comparison", "use one of < <= > >= == !=."
            )
        return found

    def at_all_times(self, comparison: Comparison) -> Comparison:
        if not (gap := comparison.left - comparison.right).has(
            TIME, InRegime
        ) and not draws_in([gap]):
            return comparison
        if comparison.sign in ("==", "!="):
            return Comparison(
                self.quantity("sup", gap**2), comparison.sign, sympy.S.Zero
            )
        return Comparison(
            self.quantity("sup" if "<" in comparison.sign else "inf", gap),
            comparison.sign,
            sympy.S.Zero,
        )

    def values(self) -> tuple[Expr, ...]:
        found = [self.limited_to(self.sum())]
        while self.peek() == ",":
            self.take()
            found.append(self.limited_to(self.sum()))
        self.expect("")
        return tuple(found)


def read_claims(model: ModelSpec, place: Place, scenario: Scenario) -> list[Claim]:
    return [
        read_claim(spec, place / "claims" / index, model, scenario)
        for index, spec in enumerate(model.claims)
    ]


def read_claim(
    spec: ClaimSpec, place: Place, model: ModelSpec, scenario: Scenario
) -> Claim:
    if bool(spec.then) == bool(spec.untested):
        raise place.error(
            "a claim needs either `then` or `untested`.",
            "write, say, `then: {prey: persists}`.",
        )
    system = scenario.system
    if spec.auxiliary:
        for name in spec.auxiliary.keys() - model.state.keys():
            raise (place / "auxiliary" / name).error(
                f"'{name}' is not under `state`.", suggest(name, model.state)
            )
        own = scenario.assembly
        texts = {
            name: Written(Text(text, place / "auxiliary" / name))
            for name, text in spec.auxiliary.items()
        }
        system = Assembly(
            model, own.place, scenario.scope, system.species, {**own.written, **texts}
        ).system
    claim = Claim(spec, system)
    for name, text in spec.where.items():
        claim.names[name] = ClaimParser(
            text, place / "where" / name, scenario, claim
        ).parse()
    for index, text in enumerate(spec.when):
        claim.conditions.append(
            ClaimParser(text, place / "when" / index, scenario, claim).condition()
        )
    for subject, statements in spec.then.items():
        claim.conclusions += [
            _conclusion(subject, text, place / "then" / subject, scenario, claim)
            for text in statements
        ]
    return claim


def _conclusion(
    subject: str, text: str, place: Place, scenario: Scenario, claim: Claim
) -> Conclusion:
    names, text = (
        [species.name for species in scenario.system.species],
        " ".join(plain(text).split()),
    )
    if subject in names:
        if bound := re.fullmatch(r"mean ?([<>])=?(.*)", text):
            parser = ClaimParser(bound[2], place, scenario, claim)
            value = parser.limited_to(parser.parse())
            return Conclusion(
                MEAN_BELOW if bound[1] == "<" else MEAN_ABOVE,
                names.index(subject),
                (value,),
            )
        if text not in _OF_SPECIES:
            raise place.error(
                f"unknown conclusion '{shorten(text)}'.",
                suggest(text, [*_OF_SPECIES, "mean <= …", "mean >= …"]),
            )
        return Conclusion(_OF_SPECIES[text], names.index(subject))
    if subject != "system":
        raise place.error(
            f"unknown species '{shorten(subject)}'.",
            suggest(subject, [*names, "system"]),
        )
    kind, _, point = text.partition(" at ")
    if kind not in _OF_SYSTEM or (point and kind not in (STABLE, MEAN_SQUARE)):
        raise place.error(
            f"unknown conclusion '{shorten(text)}'.", suggest(kind, _OF_SYSTEM)
        )
    values = ClaimParser(point, place, scenario, claim).values() if point else ()
    if point and len(values) != len(scenario.system.variables):
        raise place.error(
            "the equilibrium needs one value for each variable.",
            f'write "{kind} at 1, 0", in quotes.',
        )
    return Conclusion(_OF_SYSTEM[kind], None, values)
