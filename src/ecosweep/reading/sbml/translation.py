"""An SBML model as the keys of a model file."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from sympy import Expr

from ecosweep.common.errors import Place
from ecosweep.reading.evaluate import evaluate
from ecosweep.reading.expressions import NAME, Parser
from ecosweep.reading.sbml.document import Element, open_document, place_of, refusal
from ecosweep.reading.sbml.formulas import children_of, kind_of
from ecosweep.reading.sbml.quantities import Quantities
from ecosweep.reading.sbml.reactions import Translated, translated

_COUNTING_UNITS = {"item", "dimensionless"}
_ROUNDING = 1e-12
"""A concentration times a volume may miss a whole amount by this share of it."""


@dataclass(frozen=True)
class Translation:
    content: dict[str, Any]
    """The keys of a model file."""
    labels: list[str]
    """SBML's name for each of the reactions."""
    volumes: list[str]
    """The parameters that are sizes of compartments."""
    remarks: list[str]
    """What was assumed, for the user to check."""


def from_sbml(text: str, place: Place) -> Translation:
    document = open_document(text, place)
    model = document.getModel()
    quantities = Quantities(model, place)
    names = quantities.names
    reactions = _reactions(quantities)
    moving = [each for each in quantities.all if quantities.is_state(each)]
    if not moving:
        raise place.error("nothing changes in this model.", "add a reaction or a rule.")
    state = {names[each]: quantities.start(each).as_number for each in moving}
    definitions = _of_rules(quantities.assigned, quantities)
    rates = _of_rules(quantities.rates, quantities)
    equations = {name: f"({rate})*dt" for name, rate in rates.items()}
    if not reactions:
        equations = dict.fromkeys(state, "0*dt") | equations
    impulses = list(_impulses(model, quantities))
    # The parameters come after all the formulas, which say which compartments are used.
    parameters = _parameters(quantities)
    values = _Values(parameters, place)
    impulses = [_at_its_time(each, values) for each in impulses]

    obstacle = _obstacle(reactions, quantities, state, values)
    if obstacle:
        quantities.remarks.append(
            f"The reactions are read as differential equations, without noise, since "
            f"{obstacle}. For their noise, set `approximation` in the model file that "
            "`ecosweep init --from` writes."
        )
    elif reactions:
        quantities.remarks += _about_units(model)
        _round_the_counts(impulses, quantities)

    populations = [names[each] for each in moving if each in quantities.species]
    has_environment = len(populations) < len(state)
    content = {
        "title": model.getName() or model.getId(),
        "state": state,
        "species": {x: [x] for x in populations} if has_environment else None,
        "parameters": parameters,
        "meanings": _meanings(quantities, {*state, *parameters}),
        "definitions": definitions,
        "reported": [names[x] for x in quantities.species if x not in moving],
        "reactions": [{each.scheme: each.rate} for each in reactions],
        "approximation": "ode" if obstacle else None,
        "equations": equations,
        "impulses": impulses,
    }
    return Translation(
        content={key: value for key, value in content.items() if value},
        labels=[each.label for each in reactions],
        volumes=[names[each] for each in quantities.compartments],
        remarks=list(dict.fromkeys(quantities.remarks)),
    )


def _reactions(quantities: Quantities) -> list[Translated]:
    """Each way of each reaction, but for those that change nothing."""
    ways: list[Translated] = []
    for reaction in quantities.reactions.values():
        ways += translated(reaction, quantities)
    return [way for way in ways if way.scheme != "0 -> 0"]


def _of_rules(rules: Mapping[str, Element], quantities: Quantities) -> dict[str, str]:
    """The formula of each rule, by our name for the quantity that it sets."""
    formulas = {}
    for identifier, rule in rules.items():
        formula = quantities.held(identifier, rule.getMath(), rule)
        formulas[quantities.names[identifier]] = formula.as_number
    return formulas


def _parameters(quantities: Quantities) -> dict[str, str]:
    """All that never changes, but for the compartments that no formula uses."""
    found: dict[str, str] = {}

    def is_wanted(identifier: str) -> bool:
        if quantities.names[identifier] in found or quantities.varies(identifier):
            return False
        return (
            identifier in quantities.used or identifier not in quantities.compartments
        )

    # The value of one parameter may use a compartment that was unused so far.
    while wanted := list(filter(is_wanted, quantities.all)):
        for identifier in wanted:
            found[quantities.names[identifier]] = quantities.start(identifier).as_number
    return found | {name: x.as_number for name, x in quantities.local_values.items()}


def _meanings(quantities: Quantities, declared: set[str]) -> dict[str, str]:
    meanings = {
        quantities.names[each]: element.getName() or each
        for each, element in quantities.all.items()
    }
    return {x: text for x, text in meanings.items() if x in declared and text != x}


class _Values:
    """The values of formulas in the parameters alone. Any other formula has none."""

    def __init__(self, parameters: Mapping[str, str], place: Place) -> None:
        self.parameters, self.place = parameters, place
        self.lookup = cache(self._lookup)
        self._open: set[str] = set()

    def _lookup(self, name: str) -> Expr | None:
        if name not in self.parameters:
            return None
        if name in self._open:
            raise self.place.error(
                f"'{name}' is defined by itself.", "give it a value."
            )
        self._open.add(name)
        return Parser(self.parameters[name], self.place, self.lookup).parse()

    def of(self, text: str) -> float | None:
        called = set(re.findall(r"(\w+)\(", text))
        names = set(re.findall(rf"(?<![\w.]){NAME.pattern}", text)) - called
        if "if" in called or not names <= {*self.parameters, "pi"}:
            return None
        return float(evaluate(Parser(text, self.place, self.lookup).parse(), {}))


def _obstacle(
    reactions: list[Translated],
    quantities: Quantities,
    state: dict[str, str],
    values: _Values,
) -> str:
    """Why the reactions cannot be events among individuals, if they cannot. A start
    that only rounding keeps from being whole is rounded, in `state`."""
    for each in reactions:
        if each.obstacle:
            return each.obstacle
    if not reactions:
        return ""
    rounded = {}
    for identifier in filter(quantities.reacts, quantities.species):
        name = quantities.names[identifier]
        if (start := values.of(state[name])) is None or start % 1 == 0:
            continue
        if not abs(start - round(start)) <= _ROUNDING * start:
            return f"'{name}' starts at {start:.12g}, which is no whole number"
        rounded[name] = f"floor({state[name]} + 1/2)"
    state |= rounded
    return ""


def _round_the_counts(impulses: list[dict[str, Any]], quantities: Quantities) -> None:
    """Rounds what an event gives a count, unless that is made of counts and whole
    numbers alone."""
    counts = {
        quantities.names[x] for x in filter(quantities.reacts, quantities.species)
    }
    for new_values in (each["set"] for each in impulses):
        for name in (each for each in new_values if each in counts):
            words = set(re.findall(r"[^-+*() ]+", new_values[name])) - counts
            if not all(word.isdecimal() for word in words):
                new_values[name] = f"floor({new_values[name]} + 1/2)"
                quantities.remarks.append(
                    f"What an event gives '{name}' is rounded to a whole number."
                )


def _about_units(model: Element) -> list[str]:
    unit = model.getSubstanceUnits() if model.getLevel() > 2 else "substance"
    if (definition := model.getUnitDefinition(unit)) is not None:
        parts = definition.getListOfUnits()
        is_counted = all(each.isItem() or each.isDimensionless() for each in parts)
    else:
        is_counted = unit in {*_COUNTING_UNITS, "substance", ""}
    remark = (
        "The file measures amounts in moles or by weight. Each unit of amount is read "
        "as one individual."
    )
    return [] if is_counted else [remark]


def _impulses(model: Element, quantities: Quantities) -> Iterator[dict[str, Any]]:
    set_before: dict[str, set[str]] = {}
    for event in model.getListOfEvents():
        trigger = event.getTrigger()
        when = quantities.formula(trigger.getMath(), trigger).as_condition
        new_values = {
            quantities.names[each.getVariable()]: quantities.held(
                each.getVariable(), each.getMath(), each
            ).as_number
            for each in event.getListOfEventAssignments()
        }
        # ecosweep's impulses act one after another, each on what the last has left.
        read = set(NAME.findall(" ".join(new_values.values())))
        earlier = set_before.setdefault(when, set())
        if event.getUseValuesFromTriggerTime() and read & earlier:
            what = f"the event '{event.getId()}' reads what another sets at that time"
            raise refusal(place_of(event, quantities.place), what, "join the two.")
        earlier |= new_values.keys()
        impulse: dict[str, Any] = {"when": when, "set": new_values}
        if trigger.getInitialValue():
            impulse["at_start"] = False
        if time := _time_reached(trigger.getMath()):
            impulse["at"] = [quantities.formula(time, trigger).as_number]
        if new_values:
            yield impulse


def _time_reached(trigger: Element) -> Element | None:
    """The c of t ≥ c, or of t = c."""
    kind, sides = kind_of(trigger), children_of(trigger)
    if len(sides) != 2:
        return None
    left, right = sides
    if kind in ("geq", "gt", "eq") and kind_of(left) == "time":
        return right
    if kind in ("leq", "lt", "eq") and kind_of(right) == "time":
        return left
    return None


def _at_its_time(impulse: dict[str, Any], values: _Values) -> dict[str, Any]:
    """The impulse with its time, if that is fixed and still to come. Otherwise it keeps
    its condition."""
    time = values.of(impulse["at"][0]) if "at" in impulse else None
    kept = ("at", "set") if time and time > 0 else ("when", "at_start", "set")
    return {key: impulse[key] for key in kept if key in impulse}
