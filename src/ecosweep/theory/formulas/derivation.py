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
from ecosweep.theory.rates.residents import face_of


@dataclass(frozen=True)
class Outcome:
    formula: Expr | None
    reason: str = ""
    """Why there is none."""


class Derivation:
    """Its formulas are in symbols that know their signs. The arguments are those of
    `Parameters`."""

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
        """The parameters that had to be taken for zero, though the user did not say
        so."""
        self._point = self.parameters.point
        self._held: dict[int, Expr] = {}
        self._linear: dict[Face, Linearisation] = {}
        self._rates: dict[tuple[Face, Block], Outcome] = {}

    def _with(self, structure: Structure) -> "Derivation":
        """Of another system with the same variables and constants."""
        other = copy(self)
        other.structure, other._linear, other._rates = structure, {}, {}
        vars(other).pop("_totals", None)
        return other

    def without_noise(self, quiet: System) -> "Derivation":
        """`quiet` is the model as it was written, less its white noise."""
        counts = self.structure.fragile_counts
        quiet = holding(quiet.substituted(self.parameters.written_out), self._held)
        means, signs = quiet, self.structure.signs
        if counts:
            smooth = without_tests_of_presence(quiet, counts, signs)
            means = mean_field(smooth, counts, signs)
        calm = self._with(Structure(without_noise(means), self._point))
        calm.structure.of_counts = (
            self.structure.of_counts if counts else calm.structure
        )
        return calm

    def at_the_start(self, species: str) -> "Derivation | None":
        """With the residents that stand still without it held there, if it has any."""
        if not (still := still_residents(self.structure, self.groups[species])):
            return None
        starts = self.parameters.starts()
        levels = {index: starts[index] for index in still}
        held = self._with(held_structure(self.structure, levels))
        held._held, held._point = levels, held.structure.points
        return held

    @cached_property
    def at_its_zeros(self) -> "Derivation":
        """With the parameters that are zero written out."""
        family, axes, given = self._arguments
        found = Derivation(family, axes, {*given, *self.parameters.zeros()})
        found.at_zero = sorted(self.parameters.zeros())
        return found

    def structure_again(self) -> Structure:
        """For numerical work, whose questions are no assumptions of the formulas."""
        return structure_of(self.structure.of_counts.declared, self.parameters.point)

    @cached_property
    def always_there(self) -> Face:
        """What moves by itself and comes back from any depth, as a coefficient does
        whose log is coloured noise."""
        structure = self.structure

        def comes_back(index: int) -> bool:
            x = structure.symbols([index])
            return bool(
                limit(structure.system.mean_drift[index], x, structure.signs, 1)
                == sympy.oo
            )

        alone = (
            index
            for index in structure.present - structure.can_be_lost
            if structure.influences([index]) == {index}
        )
        used = (
            index
            for index in alone
            if index in structure.influences(structure.present - {index})
        )
        return frozenset(filter(comes_back, used))

    def face_of(self, species: Iterable[str]) -> Face:
        """These species, with what they feed and what belongs to none."""
        structure, order = self.structure, list(self.groups)
        face = face_of(structure, frozenset(map(order.index, species)), surely=True)
        face = structure.filled(face | self.always_there, surely=True)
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
        """That of the fastest of its sources."""
        if self.groups[species] & face or not (blocks := self.sources(species, face)):
            return Outcome(None, "nothing keeps it rare among these residents")
        if len(blocks) > 1 and self.groups[species] & self.linear(face).ratios.keys():
            return Outcome(None, causes.RATIO_DEPENDENT)
        outcomes = [self.rate_of_block(block, face) for block in blocks]
        missing = [each for each in outcomes if each.formula is None]
        if missing or len(outcomes) == 1:
            return (missing or outcomes)[0]
        return Outcome(sympy.Max(*(each.formula for each in outcomes), evaluate=False))

    def critical(self, rate: Expr, name: str) -> list[Expr]:
        """The zeros of a rate in one parameter. Of two, one that has the wrong sign
        here is left out."""
        parameters, symbol = self.parameters, self.parameters.symbol(name)
        found = solved_for(parameters.following(rate, name), symbol)
        if len(found) == 2 and (sign := sign_of(symbol)):
            return [
                each for each in found if not sign * parameters.value(each) < 0
            ] or found
        return found

    def has_formula(self, outcome: Outcome) -> bool:
        return self.parameters.is_defined(outcome.formula)

    def reproduction(
        self, species: str, face: Face
    ) -> tuple[Outcome, dict[Symbol, Expr]]:
        """R₀ of the fastest of its sources, and what was taken for new infections."""
        new: dict[Symbol, Expr] = {}

        def number() -> Expr:
            if self.groups[species] & face or not self.sources(species, face):
                raise NoFormulaError("nothing keeps it rare among these residents")
            found = [
                next_generation(self.linear(face), block)
                for block in self.sources(species, face)
            ]
            new.update(
                {x: self._finished(term) for _, own in found for x, term in own.items()}
            )
            numbers = [
                factored(self._finished(each)) for each, _ in found if each != 0
            ] or [sympy.S.Zero]
            return (
                numbers[0] if len(numbers) == 1 else sympy.Max(*numbers, evaluate=False)
            )

        return self._tried(number, tidy=False), new

    def average(self, expression: Expr, face: Face) -> Outcome:
        """Of an expression in the model's variables, over these residents."""
        structure = self.structure

        def work() -> Expr:
            late = in_the_long_run(
                expression.xreplace(self.parameters.written_out), structure.signs
            )
            own = dict(
                zip(
                    structure.declared.variables,
                    structure.system.variables,
                    strict=False,
                )
            )
            there = limit(
                late.xreplace(own),
                structure.symbols(structure.living - face),
                structure.signs,
            )
            return average(
                structure.on(face),
                there.xreplace(structure.fixed_on(face)),
                structure.signs,
            )

        return self._tried(work)

    def _tried(self, work: Callable[[], Expr], tidy: bool = True) -> Outcome:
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
        return self.parameters.signed(
            without_expectations(formula).xreplace(self._totals)
        )

    @cached_property
    def _totals(self) -> dict[Symbol, Expr]:
        """The level of each conserved total is what the start makes it."""
        starts, found = self.parameters.starts(), {}
        for total in self.structure.totals:
            symbols = sympy.Tuple(*total.values()).free_symbols
            for level in (
                x for x in symbols if x.name not in self.parameters.point.constants
            ):
                found[level] = sympy.expand(
                    sympy.Add(
                        *(level * weight * starts[i] for i, weight in total.items())
                    )
                )
        return found

    def equalities(self) -> list[sympy.Eq]:
        return [each for each in self.assumptions() if isinstance(each, sympy.Eq)]

    def assumptions(self) -> list[Boolean]:
        """What the formulas so far rely on, beyond the signs of the parameters:
        exponents, dates and equal rates."""
        constants = self.structure.points.constants
        found = [sympy.Eq(Symbol(name), 0) for name in self.at_zero]
        for expression in sorted(self.structure.signs.relied_on, key=str):
            varying = [x for x in expression.free_symbols if x.name not in constants]
            for gap in terms_of(expression, varying).values():
                value = exact_value(gap, constants).flat[0] if gap.free_symbols else 1
                if (varying and value != 0) or is_identically_zero(gap):
                    continue
                gap = (
                    sympy.numer(sympy.together(self._finished(gap)))
                    if value == 0
                    else self._finished(gap)
                )
                if sign_of(gap) is None:
                    found.append(
                        sympy.Eq(gap, 0)
                        if value == 0
                        else (gap if value > 0 else -gap) > 0
                    )
        return list(dict.fromkeys(each.canonical for each in found))
