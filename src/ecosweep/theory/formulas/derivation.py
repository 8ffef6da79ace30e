"""The formulas of one model, each derived when it is first asked for."""

from collections.abc import Callable, Collection, Iterable
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy import Expr, Symbol
from sympy.logic.boolalg import Boolean

from ecosweep.model.boundary.asymptotics import limit
from ecosweep.model.boundary.faces import Structure
from ecosweep.model.boundary.linearisation import Block, Linearisation
from ecosweep.model.boundary.long_run import in_the_long_run
from ecosweep.model.boundary.mean_field import mean_field, structure_of
from ecosweep.model.boundary.presence import without_tests_of_presence
from ecosweep.model.boundary.still_residents import (
    held_structure,
    holding,
    still_residents,
)
from ecosweep.model.boundary.zeros import Face
from ecosweep.model.sde.algebra import exact_value, is_identically_zero
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.means import without_noise
from ecosweep.model.sde.points import Family
from ecosweep.model.sde.system import System
from ecosweep.reading.evaluate import Values
from ecosweep.theory import causes
from ecosweep.theory.formulas.averages import average
from ecosweep.theory.formulas.forms import factored, solved_for, tidied
from ecosweep.theory.formulas.laws import without_expectations
from ecosweep.theory.formulas.parameters import NoFormulaError, Parameters, sign_of
from ecosweep.theory.formulas.rates import rate_of_block
from ecosweep.theory.formulas.reproduction import next_generation
from ecosweep.theory.methods import STRUCTURE, supports
from ecosweep.theory.rates.residents import face_of, on_a_face

_NEVER_RARE = "nothing keeps it rare among these residents"


@dataclass(frozen=True)
class Outcome:
    formula: Expr | None
    reason: str = ""
    """Why there is no formula."""


class Derivation:
    """The formulas are in symbols that know their signs. `Parameters` explains the
    arguments."""

    def __init__(self, family: Family, axes: Values, given: Collection[str]) -> None:
        self._arguments = family, axes, given
        self.parameters = Parameters(family, axes, given)
        self.structure = structure_of(
            self.parameters.family.system, self.parameters.point
        )
        self.groups = {
            each.name: frozenset(each.stages) for each in family.system.species
        }
        """The variables of each species."""
        self.at_zero: list[str] = []
        """The parameters that were written out as zero, though the user did not set
        them so."""
        self._point = self.parameters.point
        self._held: dict[int, Expr] = {}
        self._linear: dict[Face, Linearisation] = {}
        self._rates: dict[tuple[Face, Block], Outcome] = {}

    def _with(self, structure: Structure) -> "Derivation":
        """A derivation for another system with the same variables and constants."""
        other = copy(self)
        other.structure, other._linear, other._rates = structure, {}, {}
        vars(other).pop("_totals", None)
        return other

    def without_noise(self, quiet: System) -> "Derivation":
        """The derivation for the deterministic model, which R₀ is defined for. `quiet`
        is the model as it was written, less its white noise."""
        counts = self.structure.fragile_counts
        quiet = holding(quiet.substituted(self.parameters.written_out), self._held)
        means, signs = quiet, self.structure.signs
        if counts:
            smooth = without_tests_of_presence(quiet, counts, signs)
            means = mean_field(smooth, counts, signs)
        calm = self._with(Structure(without_noise(means), self._point))
        if counts:
            calm.structure.of_counts = self.structure.of_counts
        return calm

    def at_the_start(self, species: str) -> "Derivation | None":
        """The derivation in which residents that stand still without the species are
        held at their starts, as the susceptible of a closed epidemic are. None if there
        are no such residents."""
        if not (still := still_residents(self.structure, self.groups[species])):
            return None
        starts = self.parameters.starts()
        levels = {index: starts[index] for index in still}
        held = self._with(held_structure(self.structure, levels))
        held._held, held._point = levels, held.structure.points
        return held

    @cached_property
    def at_its_zeros(self) -> "Derivation":
        """The derivation in which the parameters that are zero are written out."""
        family, axes, given = self._arguments
        found = Derivation(family, axes, {*given, *self.parameters.zeros()})
        found.at_zero = sorted(self.parameters.zeros())
        return found

    def structure_again(self) -> Structure:
        """A fresh structure for numerical work. The questions that such work asks of
        signs must not be recorded as assumptions of the formulas."""
        return structure_of(self.structure.of_counts.declared, self.parameters.point)

    @cached_property
    def always_there(self) -> Face:
        """The variables that move by themselves, bear on others, and come back from any
        depth. A coefficient whose log is coloured noise is one."""
        structure = self.structure

        def is_always_there(index: int) -> bool:
            moves_by_itself = structure.influences([index]) == {index}
            bears_on_others = index in structure.influences(structure.present - {index})
            if not (moves_by_itself and bears_on_others):
                return False
            drift, x = structure.system.mean_drift[index], structure.symbols([index])
            return bool(limit(drift, x, structure.signs, 1) == sympy.oo)

        return frozenset(
            filter(is_always_there, structure.present - structure.can_be_lost)
        )

    def face_of(self, species: Iterable[str]) -> Face:
        """The variables of these species, with those that they feed and those that
        belong to no species."""
        structure, order = self.structure, list(self.groups)
        face = face_of(structure, frozenset(map(order.index, species)), surely=True)
        face = structure.filled(face | self.always_there, surely=True)
        # Some member of each total is always there: here a remainder, such as 1 - x.
        remainders = range(
            len(structure.declared.variables), len(structure.system.variables)
        )
        for total in structure.totals:
            if face.isdisjoint(total):
                face |= total.keys() & set(remainders)
        return face

    def names_in(self, face: Face) -> tuple[str, ...]:
        return tuple(name for name, group in self.groups.items() if group & face)

    def linear(self, face: Face) -> Linearisation:
        if face not in self._linear:
            self._linear[face] = Linearisation(self.structure, face)
        return self._linear[face]

    def rate_of_block(self, block: Block, face: Face) -> Outcome:
        if (face, block) not in self._rates:
            self._rates[face, block] = self._tried(
                lambda: rate_of_block(self.linear(face), block)
            )
        return self._rates[face, block]

    def sources(self, species: str, face: Face) -> list[Block]:
        """The blocks that make up a species or feed it."""
        absent = sorted(self.groups[species] & self.structure.living - face)
        sources = self.linear(face).sources
        return list(
            dict.fromkeys(block for index in absent for block in sources[index])
        )

    def rate(self, species: str, face: Face) -> Outcome:
        """A species grows at the rate of the fastest of its sources."""
        if self.groups[species] & face or not (blocks := self.sources(species, face)):
            return Outcome(None, _NEVER_RARE)
        if len(blocks) > 1 and self.groups[species] & self.linear(face).ratios.keys():
            return Outcome(None, causes.RATIO_DEPENDENT)
        outcomes = [self.rate_of_block(block, face) for block in blocks]
        missing = [each for each in outcomes if each.formula is None]
        if missing or len(outcomes) == 1:
            return (missing or outcomes)[0]
        return Outcome(sympy.Max(*(each.formula for each in outcomes), evaluate=False))

    def critical(self, rate: Expr, name: str) -> list[Expr]:
        """The zeros of a rate in one parameter. If just one of two zeros has the wrong
        sign for that parameter, it is left out."""
        parameters, symbol = self.parameters, self.parameters.symbol(name)
        zeros = solved_for(parameters.following(rate, name), symbol)
        if len(zeros) != 2 or not (sign := sign_of(symbol)):
            return zeros
        # A zero that is not real at these values is NaN, and stays.
        plausible = [each for each in zeros if not sign * parameters.value(each) < 0]
        return plausible or zeros

    def has_formula(self, outcome: Outcome) -> bool:
        return self.parameters.is_defined(outcome.formula)

    def reproduction(
        self, species: str, face: Face
    ) -> tuple[Outcome, dict[Symbol, Expr]]:
        """The largest R₀ among the species' sources; and the terms that were taken for
        new infections, by compartment."""
        new: dict[Symbol, Expr] = {}

        def number() -> Expr:
            if self.groups[species] & face or not (
                blocks := self.sources(species, face)
            ):
                raise NoFormulaError(_NEVER_RARE)
            found = [next_generation(self.linear(face), block) for block in blocks]
            numbers = []
            for r0, infections in found:
                new.update({x: self._finished(term) for x, term in infections.items()})
                if r0 != 0:
                    numbers.append(factored(self._finished(r0)))
            if len(numbers) > 1:
                return sympy.Max(*numbers, evaluate=False)
            return numbers[0] if numbers else sympy.S.Zero

        return self._tried(number, tidy=False), new

    def average(self, expression: Expr, face: Face) -> Outcome:
        """The long-run mean of an expression in the model's variables, over these
        residents."""
        structure, signs = self.structure, self.structure.signs

        def work() -> Expr:
            late = in_the_long_run(
                expression.xreplace(self.parameters.written_out), signs
            )
            return average(structure.on(face), on_a_face(late, structure, face), signs)

        return self._tried(work)

    def _tried(self, work: Callable[[], Expr], tidy: bool = True) -> Outcome:
        """The formula that `work` derives, or the reason why there is none."""
        if self.structure.tangled:
            return Outcome(None, causes.TANGLED)
        if self.structure.remembered:
            return Outcome(None, causes.REMEMBERS)
        if not supports(STRUCTURE, self.structure.declared):
            return Outcome(None, causes.UNSUPPORTED)
        try:
            formula = self._finished(work())
        except NoFormulaError as error:
            return Outcome(None, str(error))
        if formula.has(sympy.nan, sympy.zoo):
            return Outcome(None, causes.NOT_INTEGRABLE)
        return Outcome(tidied(formula) if tidy else formula)

    def _finished(self, formula: Expr) -> Expr:
        """The formula in the user's own symbols, with its means over draws worked
        out."""
        return self.parameters.signed(
            without_expectations(formula).xreplace(self._totals)
        )

    @cached_property
    def _totals(self) -> dict[Symbol, Expr]:
        """The level of each conserved total, in terms of the starts."""
        starts, constants = self.parameters.starts(), self.parameters.point.constants
        found = {}
        for total in self.structure.totals:
            # Its weights were divided by its level, which is no parameter.
            symbols = sympy.Tuple(*total.values()).free_symbols
            for level in (x for x in symbols if x.name not in constants):
                parts = (level * weight * starts[i] for i, weight in total.items())
                found[level] = sympy.expand(sympy.Add(*parts))
        return found

    def equalities(self) -> list[sympy.Eq]:
        return [each for each in self.assumptions() if isinstance(each, sympy.Eq)]

    def assumptions(self) -> list[Boolean]:
        """What the formulas so far rely on, beyond the signs of the parameters: the
        order of exponents and of dates, and rates that happen to be equal."""
        constants = self.structure.points.constants
        found = [sympy.Eq(Symbol(name), 0) for name in self.at_zero]
        for expression in sorted(self.structure.signs.relied_on, key=str):
            varying = [x for x in expression.free_symbols if x.name not in constants]
            for gap in terms_of(expression, varying).values():
                value = exact_value(gap, constants).flat[0] if gap.free_symbols else 1
                # A function of the state was relied on only to vanish.
                if (varying and value != 0) or is_identically_zero(gap):
                    continue
                if (relation := self._relation(gap, float(value))) is not None:
                    found.append(relation)
        return list(dict.fromkeys(each.canonical for each in found))

    def _relation(self, gap: Expr, value: float) -> Boolean | None:
        """That the gap has the sign of this value. None if its sign follows from those
        of the parameters."""
        gap = self._finished(gap)
        if value == 0:
            gap = sympy.numer(sympy.together(gap))
        if sign_of(gap) is not None:
            return None
        if value == 0:
            return sympy.Eq(gap, 0)
        return (gap if value > 0 else -gap) > 0
