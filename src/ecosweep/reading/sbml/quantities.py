"""The species, compartments and parameters of an SBML model, under names of ours.

A species is always held as its amount. In SBML's formulas its identifier means the
concentration, unless it `hasOnlySubstanceUnits`, and is then divided by the size of
its compartment.
"""

import re
from collections.abc import Mapping

from ecosweep.common.errors import Place
from ecosweep.reading.expressions import FUNCTIONS
from ecosweep.reading.sbml.document import Element, place_of, refusal
from ecosweep.reading.sbml.formulas import Formula, Translator, number
from ecosweep.reading.text import key_of

_OUR_WORDS = {"t", "dt", "pi", "if", "and", "or", "not", *FUNCTIONS}
_LONGEST_STEM = 56
"""A name has at most 64 characters, and may need a number at its end."""


def by_id(elements: Element) -> dict[str, Element]:
    return {each.getId(): each for each in elements}


class Quantities:
    """The dictionaries are by SBML's identifiers. `names` gives our name for each."""

    def __init__(self, model: Element, place: Place) -> None:
        self.place = place
        self.species = by_id(model.getListOfSpecies())
        self.compartments = by_id(model.getListOfCompartments())
        self.all = self.species | self.compartments | by_id(model.getListOfParameters())
        self.reactions = by_id(model.getListOfReactions())
        rules = list(model.getListOfRules())
        self.assigned = {x.getVariable(): x for x in rules if x.isAssignment()}
        self.rates = {x.getVariable(): x for x in rules if x.isRate()}
        self.starts = {x.getSymbol(): x for x in model.getListOfInitialAssignments()}
        self.set_by_events = {
            each.getVariable(): each
            for event in model.getListOfEvents()
            for each in event.getListOfEventAssignments()
        }
        for targets in (self.assigned, self.rates, self.starts, self.set_by_events):
            for name in targets.keys() - self.all.keys():
                what = f"'{name}' is set, and is no species, compartment or parameter"
                raise refusal(place_of(targets[name], place), what)
        self.functions = model.getListOfFunctionDefinitions()
        self.translator = Translator(by_id(self.functions))
        self.remarks: list[str] = []
        """What was assumed, for the user to check."""
        self.used: set[str] = set()
        """The quantities that some formula has used so far."""
        self._taken = set(map(key_of, _OUR_WORDS))
        self.names = {each: self.new_name(each) for each in self.all}
        self.local_names: dict[str, dict[str, str]] = {}
        self.local_values: dict[str, Formula] = {}
        for reaction in self.reactions.values():
            self._add_local_parameters(reaction)

    def new_name(self, wanted: str) -> str:
        """A name that is unlike every other in any spelling, since `k1` and `k_1` are
        one name to ecosweep."""
        stem = re.sub(r"[^A-Za-z0-9_]", "_", wanted)[:_LONGEST_STEM]
        name = stem = stem if stem[:1].isalpha() else f"x{stem}"
        count = 1
        while key_of(name) in self._taken:
            count += 1
            name = f"{stem}_{count}"
        self._taken.add(key_of(name))
        return name

    def _add_local_parameters(self, reaction: Element) -> None:
        law, own = reaction.getKineticLaw(), {}
        for parameter in map(law.getParameter, range(law.getNumParameters())):
            name = self.new_name(f"{parameter.getId()}_{reaction.getId()}")
            own[parameter.getId()] = name
            self.local_values[name] = self._value_of(parameter)
        self.local_names[reaction.getId()] = own

    def reacts(self, identifier: str) -> bool:
        """Whether it is a species that reactions change."""
        species = self.species.get(identifier)
        return species is not None and not (
            species.getBoundaryCondition()
            or species.getConstant()
            or identifier in self.assigned
        )

    def is_state(self, identifier: str) -> bool:
        is_moved = identifier in self.rates or identifier in self.set_by_events
        return is_moved or self.reacts(identifier)

    def varies(self, identifier: str) -> bool:
        return self.is_state(identifier) or identifier in self.assigned

    def _volume(self, identifier: str) -> str | None:
        """The compartment by which a species' amount is divided in formulas, if any."""
        species = self.species.get(identifier)
        if species is None or species.getHasOnlySubstanceUnits():
            return None
        compartment = self.compartments.get(species.getCompartment())
        is_a_point = compartment and compartment.getSpatialDimensionsAsDouble() == 0
        return None if is_a_point else str(species.getCompartment())

    def formula(
        self,
        node: Element,
        owner: Element,
        local: Mapping[str, str] | None = None,
        at_start: bool = False,
    ) -> Formula:
        """Some of SBML's mathematics. `local` gives a reaction's own parameters. With
        `at_start` it is the value at time zero, and holds only parameters."""

        def meaning(identifier: str, place: Place) -> Formula:
            if local and identifier in local:
                return Formula(local[identifier])
            return self._meaning(identifier, place, at_start)

        found = self.translator.formula(node, meaning, place_of(owner, self.place))
        if at_start:
            return Formula(re.sub(r"\bt\b", "0", found.text), found.tightness)
        return found

    def law(self, reaction: Element, at_start: bool = False) -> Formula:
        local = self.local_names[reaction.getId()]
        node = reaction.getKineticLaw().getMath()
        return self.formula(node, reaction, local, at_start)

    def _meaning(self, identifier: str, place: Place, at_start: bool) -> Formula:
        if identifier in self.reactions:
            return self.law(self.reactions[identifier], at_start)
        if identifier not in self.all:
            what = f"'{identifier}' is no species, compartment, parameter or reaction"
            raise refusal(place, what, "declare it as one.")
        self.used.add(identifier)
        if at_start and self.varies(identifier):
            value = self.start(identifier)
        else:
            value = Formula(self.names[identifier])
        if volume := self._volume(identifier):
            return value.over(self._meaning(volume, place, at_start))
        return value

    def held(
        self, identifier: str, node: Element, owner: Element, at_start: bool = False
    ) -> Formula:
        """What a rule or an event gives a quantity. For a species it is an amount."""
        value = self.formula(node, owner, at_start=at_start)
        if not (volume := self._volume(identifier)):
            return value
        place = place_of(owner, self.place)
        if self.varies(volume) and not at_start and identifier not in self.assigned:
            what = f"the concentration of '{identifier}' is set in a changing volume"
            raise refusal(place, what)
        return value.times(self._meaning(volume, place, at_start))

    def start(self, identifier: str) -> Formula:
        if rule := self.starts.get(identifier) or self.assigned.get(identifier):
            return self.held(identifier, rule.getMath(), rule, at_start=True)
        element = self.all[identifier]
        place = place_of(element, self.place)
        if identifier in self.compartments:
            if not element.isSetSize():
                self.remarks.append(f"'{identifier}' has no size, and is given 1.")
            return number(element.getSize() if element.isSetSize() else 1, place)
        if identifier not in self.species:
            return self._value_of(element)
        if element.isSetInitialAmount():
            return number(element.getInitialAmount(), place)
        if not element.isSetInitialConcentration():
            raise place.error(f"'{identifier}' has no start.", "give it an amount.")
        size = self._meaning(element.getCompartment(), place, at_start=True)
        return number(element.getInitialConcentration(), place).times(size)

    def _value_of(self, parameter: Element) -> Formula:
        place = place_of(parameter, self.place)
        if not parameter.isSetValue():
            raise place.error(f"'{parameter.getId()}' has no value.", "give it one.")
        return number(parameter.getValue(), place)
