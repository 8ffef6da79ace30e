"""The formulas of a model, asked for by the names of its species."""

import math
from collections.abc import Iterable
from functools import cached_property

import sympy
from sympy import Expr
from sympy.logic.boolalg import Boolean

from ecosweep.common.errors import InputError, suggest
from ecosweep.common.faults import warn
from ecosweep.model.boundary.linearisation import richest_face_without
from ecosweep.model.boundary.zeros import Face
from ecosweep.model.spec.claims import read_claims
from ecosweep.model.spec.display import in_text as in_print
from ecosweep.model.spec.load import Model
from ecosweep.model.spec.scenario import Scenario
from ecosweep.outputs.sheet import Sheet, community
from ecosweep.theory.formulas.classification import Classification
from ecosweep.theory.formulas.derivation import Derivation, Outcome
from ecosweep.theory.formulas.forms import as_ratio
from ecosweep.theory.formulas.parameters import NoFormulaError, plain
from ecosweep.theory.formulas.printing import in_latex, in_text
from ecosweep.theory.formulas.sheets import sheet_of
from ecosweep.theory.simulation.ergodic import for_maps
from ecosweep.theory.verdicts.communities import Communities
from ecosweep.theory.verdicts.walk import TooManyFacesError

_SAME_ROOT = 1e-5
"""The relative gap within which a formula's value is a root that was found numerically.
The search finds the root of an exact rate to a hundredth of this."""
Residents = Iterable[str] | None
"""Names of species. None means the community that persists without the invader, at the
model's own values."""


class Formulas:
    """The formulas of one model. Each is a sympy expression in the model's own
    parameter names, or None where there is no formula. Printing this object shows them
    all."""

    def __init__(self, model: Model, scenario: Scenario, given: Iterable[str]) -> None:
        self._model, self._scenario, self._given = model, scenario, set(given)
        self._derivation = Derivation(scenario.family, {}, self._given)

    def rate(self, species: str, residents: Residents = None) -> Expr | None:
        """The invasion rate."""
        return _with_a_warning(*self._rate(species, residents))

    def reason(self, species: str, residents: Residents = None) -> str:
        """Why the rate has no formula; empty if it has one."""
        return self._rate(species, residents)[1].reason

    def ratio(self, species: str, residents: Residents = None) -> Expr | None:
        """The rate's gains over its losses, noise included, which is above 1 just where
        the rate is positive."""
        rate = self._rate(species, residents)[1].formula
        return None if rate is None else _plain(as_ratio(rate))

    def critical(
        self, name: str, species: str, residents: Residents = None
    ) -> list[Expr]:
        """The values of a parameter at which the rate is zero. Empty if they cannot be
        solved for."""
        if name not in (known := self._scenario.family.constants):
            raise InputError(
                f"'{name}' is no constant parameter of the model.\n  Fix: "
                f"{suggest(str(name), known)}"
            )
        derivation, outcome = self._rate(species, residents)
        if outcome.formula is None:
            return []
        return list(map(plain, derivation.critical(outcome.formula, name)))

    def critical_near(
        self, value: float, name: str, species: str, residents: Residents
    ) -> Expr | None:
        """The formula for a critical value that was found numerically, if there is
        one."""
        is_a_species = species in self._derivation.groups
        if not is_a_species or name not in self._scenario.family.constants:
            return None
        for formula in self.critical(name, species, residents):
            own = self._derivation.parameters.value(formula)
            if math.isclose(own, value, rel_tol=_SAME_ROOT):
                return formula
        return None

    def conditions(self, species: str, residents: Residents = None) -> Boolean | None:
        """The conditions under which the rate's formula holds: that the residents
        coexist, and whatever the formula assumes of exponents or dates."""
        face = self._asked(species, residents)[1]
        derivation, outcome = self._rate(species, residents)
        if outcome.formula is None or not (graph := _graph(derivation, face)):
            return None
        coexistence = graph.spelled_out(graph.coexistence(face))
        if coexistence is None:
            return None
        return plain(sympy.And(coexistence, *derivation.assumptions()))

    def persists(self, species: str) -> Boolean | None:
        """The condition under which the invasion rates say that the species persists.
        The printed formulas say whether it is also necessary."""
        graph = _graph(self._derivation, self._derivation.structure.present)
        fate = graph.fate(self._group(species)) if graph else None
        return _plain(graph.spelled_out(fate.persists)) if graph and fate else None

    def reproduction_number(
        self, species: str, residents: Residents = None
    ) -> Expr | None:
        """R₀ of the model without its noise."""
        calm, face = self._calm(species, residents)
        return _with_a_warning(calm, calm.reproduction(species, face)[0])

    def new_infections(
        self, species: str, residents: Residents = None
    ) -> dict[str, Expr]:
        """What R₀ takes for new infections or births, in each compartment."""
        calm, face = self._calm(species, residents)
        new = calm.reproduction(species, face)[1]
        return {x.name: plain(term) for x, term in new.items()}

    def latex(self) -> str:
        """All the formulas, to paste into a manuscript that uses amsmath."""
        return in_latex(self.sheet)

    def __str__(self) -> str:
        return "\n".join(in_text(self.sheet))

    __repr__ = __str__

    @cached_property
    def sheet(self) -> Sheet:
        claims = read_claims(self._scenario.spec, self._model.place, self._scenario)
        return sheet_of(self._scenario, {}, self._given, claims)

    def _calm(self, species: str, residents: Residents) -> tuple[Derivation, Face]:
        """As `_asked`, for the model without its noise."""
        derivation, face = self._asked(species, residents)
        quiet = self._scenario.assembly.without_white_noise()
        return derivation.without_noise(quiet), face

    def _asked(self, species: str, residents: Residents) -> tuple[Derivation, Face]:
        """The derivation and the face that a question is about."""
        group = self._group(species)
        if residents is None and (held := self._derivation.at_the_start(species)):
            face = richest_face_without(held.structure, group, held.structure.filled)
            return held, face or frozenset()
        return self._derivation, self._face(species, residents)

    def _rate(self, species: str, residents: Residents) -> tuple[Derivation, Outcome]:
        """The derivation that gave the rate, and the rate."""
        derivation, face = self._asked(species, residents)
        graph = _graph(derivation, face)
        if graph and derivation.always_there <= face:
            may_coexist = graph.walk.where(lambda communities: face in communities)
            if not may_coexist.any():
                names = community(derivation.names_in(face))
                reason = f"the residents ({names}) never coexist"
                return derivation, Outcome(None, reason)

        outcome = derivation.rate(species, face)
        if derivation is not self._derivation or derivation.has_formula(outcome):
            return derivation, outcome
        # There may still be a formula for the case in which some parameters are zero.
        if derivation.parameters.zeros():
            special = derivation.at_its_zeros
            if special.structure.living == derivation.structure.living:
                at_zero = special.rate(species, face)
                if at_zero.formula is not None:
                    return special, at_zero
        return derivation, outcome

    def _group(self, species: str) -> Face:
        if species not in (groups := self._derivation.groups):
            raise InputError(
                f"unknown species '{species}'.\n  Fix: {suggest(str(species), groups)}"
            )
        return groups[species]

    def _face(self, species: str, residents: Residents) -> Face:
        group = self._group(species)
        if residents is None:
            return self._the_rest(group)
        names = [residents] if isinstance(residents, str) else list(residents)
        if group in map(self._group, names):
            raise InputError(
                f"'{species}' cannot invade itself.\n  Fix: leave it out of the "
                "residents."
            )
        return self._derivation.face_of(names) - (group & self._derivation.always_there)

    def _the_rest(self, group: Face) -> Face:
        """The community that persists without these variables. Where the rates leave
        that open, it is all that can be there without them."""
        structure, face = self._derivation.structure, None
        if communities := self._communities:
            face = communities.the_rest(group, communities.walk.patterns[0].graph)
        if face is None:
            face = richest_face_without(structure, group, structure.filled)
        return structure.filled([]) if face is None else face

    @cached_property
    def _communities(self) -> Communities | None:
        try:
            return Communities(
                self._derivation.structure_again(), for_maps(1), rates_only=True
            )
        except TooManyFacesError:
            return None


def _graph(derivation: Derivation, within: Face) -> Classification | None:
    try:
        return Classification(derivation, within).walked()
    except (NoFormulaError, TooManyFacesError):
        return None


def _with_a_warning(derivation: Derivation, outcome: Outcome) -> Expr | None:
    """The formula. It warns if the formula holds only while some parameters are zero or
    equal, as they happen to be."""
    if outcome.formula is not None and (equalities := derivation.equalities()):
        shown = (f"{in_print(each.lhs)} = {in_print(each.rhs)}" for each in equalities)
        warn(f"This formula holds only where {' and '.join(shown)}.")
    return _plain(outcome.formula)


def _plain(formula: Expr | None) -> Expr | None:
    return None if formula is None else plain(formula)
