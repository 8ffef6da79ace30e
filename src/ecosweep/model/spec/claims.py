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
from ecosweep.model.spec.scope import first_used
from ecosweep.outputs.verdicts import EXTINCT, PERSISTS
from ecosweep.reading.chance import InRegime, draws_in, in_regime, regime_count
from ecosweep.reading.functions import Larger, Smaller
from ecosweep.reading.text import plain

POSITIVE, MEAN_BELOW, MEAN_ABOVE = "stays positive", "mean <=", "mean >="
STATIONARY = "stationary distribution"
STABLE = "stable equilibrium"
MEAN_SQUARE = "mean-square stable"
ATTRACTIVE, BOUNDED = "paths attract", "bounded"
_OF_SPECIES = {
    PERSISTS: PERSISTS,
    EXTINCT: EXTINCT,
    POSITIVE: POSITIVE,
    "positive": POSITIVE,
}
"""What may be written of a species, and the kind of conclusion that each is."""
_OF_SYSTEM = {
    STATIONARY: STATIONARY,
    STABLE: STABLE,
    MEAN_SQUARE: MEAN_SQUARE,
    ATTRACTIVE: ATTRACTIVE,
    BOUNDED: BOUNDED,
    "stationary": STATIONARY,
}
"""What may be written of the whole system, and the kind of conclusion that each is."""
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
    """None if it is about the whole system."""
    values: tuple[Expr, ...] = ()
    """A bound, or the coordinates of an equilibrium."""


@dataclass
class Claim:
    spec: ClaimSpec
    averaged_over: System
    """The system that `average` is taken in: the model's, or the `auxiliary` one."""
    names: dict[str, Expr] = field(default_factory=dict)
    """The names under `where`."""
    quantities: list[Quantity] = field(default_factory=list)
    conditions: list[Condition] = field(default_factory=list)
    conclusions: list[Conclusion] = field(default_factory=list)


class ClaimParser(ModelParser):
    """Reads one text of a claim, and adds the quantities that it meets to the claim."""

    keywords = ("and", "or")
    quantities = (*_OVER_TIME, "invasion", "average")

    def __init__(
        self, text: str, place: Place, scenario: Scenario, claim: Claim
    ) -> None:
        scope = scenario.scope
        super().__init__(Text(text, place), scope)
        self.lookup = lambda name: claim.names.get(name, scope.lookup(name))
        self.known = lambda: [*scope.names(), *claim.names]
        self.scenario, self.claim = scenario, claim

    def quantity(
        self, function: str, argument: Expr, residents: frozenset[int] = frozenset()
    ) -> Expr:
        """The symbol of a new quantity. The draws and the regimes are dealt with here,
        so that what is left to compute is over time or over the state."""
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
        """Refuses an expression that depends on more than constants, and on what is
        allowed: the `time` (with the regime and the draws), or the `state`."""
        scope = self.scenario.scope
        barred = list(scope.differentials.values())
        if not state:
            barred += scope.variables.values()
        if not time:
            barred += [TIME, scope.regime, *draws_in([expression])]
        if used := first_used(barred, expression):
            raise self.error(
                f"this value cannot depend on '{used}'",
                "put what varies in time, with the regime or by a draw inside mean, "
                "sup or inf, and what depends on the state inside average.",
            )
        return expression

    def species(self) -> int:
        """Reads the name of a species, which may have spaces or be in quotes."""
        written = self.take()
        while self.peek() not in (",", ")", ""):
            written += self.take()
        written = plain(written)
        names = [plain(species.name) for species in self.scenario.system.species]
        without_spaces = ["".join(name.split()) for name in names]
        name = written.strip("'\"")
        if name not in without_spaces:
            cause = f"unknown species '{shorten(written)}'"
            raise self.error(cause, suggest(written, names))
        return without_spaces.index(name)

    def call(self, name: str) -> Expr:
        """Such as mean(r), average(x^2, prey) or invasion(predator, prey)."""
        if name not in self.quantities:
            return super().call(name)
        self.take()
        if name == "invasion":
            argument = sympy.Integer(self.species())
        else:
            argument = self.limited_to(self.sum(), time=True, state=name == "average")
        residents = set()
        while self.peek() == "," and name not in _OVER_TIME:
            self.take()
            residents.add(self.species())
        self.expect(")")
        if name == "invasion" and int(argument) in residents:
            raise self.error(
                "a species cannot invade itself",
                "name the invader first, then the residents.",
            )
        return self.quantity(name, argument, frozenset(residents))

    def condition(self) -> Condition:
        alternatives = [self.comparisons()]
        while self.peek() in ("and", "or"):
            if self.take() == "or":
                alternatives.append([])
            alternatives[-1] += self.comparisons()
        self.expect("")
        return alternatives

    def comparisons(self) -> list[Comparison]:
        """A chain such as a < b < c, as one comparison for each sign."""
        found = []
        left = self.limited_to(self.sum(), time=True)
        while self.peek() in _SIGNS:
            sign = self.take()
            right = self.limited_to(self.sum(), time=True)
            comparison = Comparison(left, "==" if sign == "=" else sign, right)
            found.append(self.at_all_times(comparison))
            left = right
        if not found:
            self.expect("")
            raise self.error(
                "a condition needs a comparison", "use one of < <= > >= == !=."
            )
        return found

    def at_all_times(self, comparison: Comparison) -> Comparison:
        """A comparison of things that vary must hold throughout: a(t) < b(t) is read as
        sup(a - b) < 0, and a(t) == b(t) as sup((a - b)²) == 0."""
        gap, sign = comparison.left - comparison.right, comparison.sign
        if not gap.has(TIME, InRegime) and not draws_in([gap]):
            return comparison
        if sign in ("==", "!="):
            extreme = self.quantity("sup", gap**2)
        else:
            extreme = self.quantity("sup" if "<" in sign else "inf", gap)
        return Comparison(extreme, sign, sympy.S.Zero)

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
    claim = Claim(spec, _auxiliary_system(spec, place / "auxiliary", model, scenario))
    for name, text in spec.where.items():
        parser = ClaimParser(text, place / "where" / name, scenario, claim)
        claim.names[name] = parser.parse()
    for index, text in enumerate(spec.when):
        parser = ClaimParser(text, place / "when" / index, scenario, claim)
        claim.conditions.append(parser.condition())
    for subject, statements in spec.then.items():
        here = place / "then" / subject
        for text in statements:
            claim.conclusions.append(_conclusion(subject, text, here, scenario, claim))
    return claim


def _auxiliary_system(
    spec: ClaimSpec, place: Place, model: ModelSpec, scenario: Scenario
) -> System:
    """The model's system, with the claim's auxiliary equations in place of its own."""
    if not spec.auxiliary:
        return scenario.system
    own, species = scenario.assembly, scenario.system.species
    equations = dict(own.written)
    for name, text in spec.auxiliary.items():
        if name not in model.state:
            cause = f"'{name}' is not under `state`."
            raise (place / name).error(cause, suggest(name, model.state))
        equations[name] = Written(Text(text, place / name))
    return Assembly(model, own.place, scenario.scope, species, equations).system


def _conclusion(
    subject: str, text: str, place: Place, scenario: Scenario, claim: Claim
) -> Conclusion:
    names = [species.name for species in scenario.system.species]
    text = " ".join(plain(text).split())
    if subject in names:
        return _of_species(names.index(subject), text, place, scenario, claim)
    if subject == "system":
        return _of_system(text, place, scenario, claim)
    cause = f"unknown species '{shorten(subject)}'."
    raise place.error(cause, suggest(subject, [*names, "system"]))


def _of_species(
    species: int, text: str, place: Place, scenario: Scenario, claim: Claim
) -> Conclusion:
    if bound := re.fullmatch(r"mean ?([<>])=?(.*)", text):
        sign, formula = bound.groups()
        parser = ClaimParser(formula, place, scenario, claim)
        value = parser.limited_to(parser.parse())
        return Conclusion(MEAN_BELOW if sign == "<" else MEAN_ABOVE, species, (value,))
    if text not in _OF_SPECIES:
        known = [*_OF_SPECIES, "mean <= …", "mean >= …"]
        raise place.error(
            f"unknown conclusion '{shorten(text)}'.", suggest(text, known)
        )
    return Conclusion(_OF_SPECIES[text], species)


def _of_system(text: str, place: Place, scenario: Scenario, claim: Claim) -> Conclusion:
    kind, _, point = text.partition(" at ")
    if kind not in _OF_SYSTEM or (point and kind not in (STABLE, MEAN_SQUARE)):
        cause = f"unknown conclusion '{shorten(text)}'."
        raise place.error(cause, suggest(kind, _OF_SYSTEM))
    if not point:
        return Conclusion(_OF_SYSTEM[kind], None)
    values = ClaimParser(point, place, scenario, claim).values()
    if len(values) != len(scenario.system.variables):
        raise place.error(
            "the equilibrium needs one value for each variable.",
            f'write "{kind} at 1, 0", in quotes.',
        )
    return Conclusion(_OF_SYSTEM[kind], None, values)
