"""SBML's reactions as ours. One that goes both ways becomes two, since each way has its
own events."""

from collections.abc import Iterator
from dataclasses import dataclass

from ecosweep.reading.sbml.document import Element, place_of, refusal
from ecosweep.reading.sbml.formulas import children_of, kind_of, number
from ecosweep.reading.sbml.quantities import Quantities


@dataclass(frozen=True)
class Translated:
    label: str
    scheme: str
    rate: str
    obstacle: str = ""
    """Why the reaction cannot be simulated event by event, if it cannot."""


def translated(reaction: Element, quantities: Quantities) -> Iterator[Translated]:
    label = reaction.getId()
    taken = _side(reaction.getListOfReactants(), quantities)
    given = _side(reaction.getListOfProducts(), quantities)
    before, after = _sum_of(taken), _sum_of(given)
    law, obstacle = reaction.getKineticLaw().getMath(), ""
    # This also bounds the size of the law, before it is looked into.
    whole = quantities.law(reaction).as_number
    if any(count % 1 or count < 0 for count in (*taken.values(), *given.values())):
        obstacle = f"the reaction '{label}' moves parts of individuals"
    if reaction.getReversible():
        law = _called(law, quantities)
        products = {each.getSpecies() for each in reaction.getListOfProducts()}
        if ways := _both_ways(law, products):
            local = quantities.local_names[label]
            forth, back = (quantities.formula(x, reaction, local) for x in ways)
            yield Translated(label, f"{before} -> {after}", forth.as_number, obstacle)
            yield Translated(f"{label}, back", f"{after} -> {before}", back.as_number)
            return
        if _may_turn_back(law, quantities):
            obstacle = f"the two ways of the reaction '{label}' cannot be told apart"
    yield Translated(label, f"{before} -> {after}", whole, obstacle)


def _side(references: Element, quantities: Quantities) -> dict[str, float]:
    """The count of each species on one side of a reaction, without the species that no
    reaction changes."""
    found: dict[str, float] = {}
    for each in references:
        species, place = each.getSpecies(), place_of(each, quantities.place)
        if species not in quantities.species:
            raise place.error(f"'{species}' is no species.", "declare it.")
        if each.isSetStoichiometryMath():
            raise refusal(place, f"the stoichiometry of '{species}' is a formula")
        if quantities.reacts(species):
            count = each.getStoichiometry() if each.isSetStoichiometry() else 1.0
            name = quantities.names[species]
            found[name] = found.get(name, 0) + float(number(count, place).text)
    return found


def _sum_of(side: dict[str, float]) -> str:
    terms = (
        name if count == 1 else f"{repr(count).removesuffix('.0')} {name}"
        for name, count in side.items()
    )
    return " + ".join(terms) or "0"


def _called(node: Element, quantities: Quantities) -> Element:
    """A copy of a formula, with the model's functions written out."""
    import libsbml

    copy = node.deepCopy()
    libsbml.SBMLTransforms.replaceFD(copy, quantities.functions)
    return copy


def _names_in(node: Element) -> set[str]:
    if kind_of(node) == "name":
        return {node.getName()}
    return set().union(*map(_names_in, children_of(node)))


def _both_ways(law: Element, products: set[str]) -> tuple[Element, Element] | None:
    """Splits a law c (forth - back)/d into c forth/d and c back/d, if `back` needs the
    products."""
    kind, parts = kind_of(law), children_of(law)
    if kind == "minus" and len(parts) == 2:
        needed = _names_in(parts[1])
        is_the_way_back = needed & products if products else needed
        return (parts[0].deepCopy(), parts[1].deepCopy()) if is_the_way_back else None
    factors = {"times": parts, "divide": parts[:1]}.get(kind, [])
    split = {k: x for k, f in enumerate(factors) if (x := _both_ways(f, products))}
    if len(split) != 1:
        return None
    ((position, ways),) = split.items()
    forth, back = law.deepCopy(), law.deepCopy()
    forth.replaceChild(position, ways[0].deepCopy(), True)
    back.replaceChild(position, ways[1].deepCopy(), True)
    return forth, back


def _may_turn_back(law: Element, quantities: Quantities) -> bool:
    """Whether the law may be negative. That must be asked, since level 2 takes every
    reaction to be reversible unless it says otherwise.

    The X - 1 that counts pairs never changes a law's sign, nor does an exponent.
    """
    kind, parts = kind_of(law), children_of(law)
    if kind == "number":
        return bool(law.getValue() < 0)
    if kind == "minus":
        is_of_pairs = len(parts) == 2 and kind_of(parts[1]) == "number"
        varying = _names_in(law) & quantities.species.keys()
        return len(parts) == 1 or (bool(varying) and not is_of_pairs)
    inner = {"exp": [], "power": parts[:1]}.get(kind, parts)
    return any(_may_turn_back(each, quantities) for each in inner)
