"""Opens an SBML file with libSBML, and refuses by name what has no translation."""

import re
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

from ecosweep.common import limits
from ecosweep.common.errors import InputError, Place, shorten

Element = Any
"""An object of libSBML, which has no types."""

_PACKAGE = re.compile(r"sbml\.org/sbml/level3/version\d+/(\w+)/version\d+")
_ONLY_DRAWN = {"layout", "render", "groups"}
"""The packages that have no bearing on a simulation."""
_ABOUT_NOTES = (*range(10401, 10405), *range(10801, 10806))
"""libSBML's numbers for mistakes in annotations and notes."""


def is_sbml(text: str) -> bool:
    return text.lstrip().startswith("<") and bool(re.search(r"<(\w+:)?sbml\b", text))


def refusal(place: Place, what: str, fix: str = "") -> InputError:
    return place.error(
        f"{what}, which ecosweep cannot carry over.",
        fix or "remove it from the SBML file, or write the model as a model file.",
    )


def open_document(text: str, place: Place) -> Element:
    """The caller must keep the document, since libSBML frees the model with it."""
    if len(text.encode(errors="replace")) > limits.FILE_BYTES:
        raise place.error(
            f"is larger than the limit of {limits.FILE_BYTES:,} bytes.",
            "save it without its annotations, notes and layout.",
        )
    try:
        import libsbml
    except ImportError:
        raise place.error(
            "this is an SBML file, and reading one needs python-libsbml.",
            "install it with `pip install 'ecosweep[sbml]'`.",
        ) from None
    # The text has been decoded, so what it says of its encoding no longer holds.
    body = re.sub(r"^\s*<\?xml[^>]*\?>", "", text)
    _check_xml(body, place)
    document = libsbml.readSBMLFromString(
        f'<?xml version="1.0" encoding="UTF-8"?>{body}'
    )
    for error in map(document.getError, range(document.getNumErrors())):
        if (error.isError() or error.isFatal()) and not _is_harmless(error):
            message = " ".join(error.getMessage().split())
            raise _at(place, error.getLine()).error(
                f"this is not valid SBML: {shorten(message, 400)}",
                "export the model again from the program that wrote it.",
            )
    if document.getLevel() < 2 or document.getModel() is None:
        raise place.error(
            "the file holds no model of SBML level 2 or 3.", "export it as level 3."
        )
    for element, what in _untranslatable(document.getModel()):
        raise refusal(place_of(element, place), what)
    return document


def place_of(element: Element, place: Place) -> Place:
    return _at(place, element.getLine())


def _at(place: Place, line: int) -> Place:
    return Place(place.file, lines={(): line})


def _is_harmless(error: Element) -> bool:
    """Programs often leave out an attribute that level 3 requires, such as `constant`.
    A value that is needed and missing is refused where it is needed."""
    is_left_out = re.search(r"required attribute '\w+' is missing", error.getMessage())
    return bool(is_left_out) or error.getErrorId() in _ABOUT_NOTES


def _check_xml(text: str, place: Place) -> None:
    """Checks the text before libSBML sees it. Entities need a DOCTYPE, which is
    refused, so no entity is ever read."""
    parser, depth = expat.ParserCreate(namespace_separator=" "), 0

    def here() -> Place:
        return _at(place, parser.CurrentLineNumber)

    def on_doctype(*_: object) -> None:
        raise here().error(
            "the file has a DOCTYPE, whose entities and links are never followed.",
            "remove it, since SBML needs none.",
        )

    def on_start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > limits.XML_DEPTH:
            cause = f"the nesting passes the limit of {limits.XML_DEPTH} levels."
            raise here().error(cause, "simplify the formula.")
        # A package that is only declared, at the top, does nothing.
        for found in map(_PACKAGE.search, [name, *attributes] if depth > 1 else []):
            if found and found[1] not in _ONLY_DRAWN:
                raise refusal(here(), f"the model uses the SBML package '{found[1]}'")

    def on_end(_: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartDoctypeDeclHandler = on_doctype
    parser.StartElementHandler, parser.EndElementHandler = on_start, on_end
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise _at(place, error.lineno).error(
            f"this is not valid XML: {expat.ErrorString(error.code)}.",
            "export the model again from the program that wrote it.",
        ) from None


def _untranslatable(model: Element) -> Iterator[tuple[Element, str]]:
    for constraint in model.getListOfConstraints():
        yield constraint, "the model has a constraint"
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            yield rule, "the model has an algebraic rule"
    for each in (model, *model.getListOfSpecies()):
        if each.isSetConversionFactor():
            yield each, f"'{each.getId()}' has a conversion factor"
    for reaction in model.getListOfReactions():
        name = f"the reaction '{reaction.getId()}'"
        if reaction.isSetFast() and reaction.getFast():
            yield reaction, f"{name} is marked as fast"
        if not (reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath()):
            yield reaction, f"{name} has no kinetic law"
    for event in model.getListOfEvents():
        name = f"the event '{event.getId()}'"
        if event.isSetDelay() and not _is_zero(event.getDelay().getMath()):
            yield event, f"{name} has a delay"
        if event.isSetPriority():
            yield event, f"{name} has a priority"
        if not (event.isSetTrigger() and event.getTrigger().isSetMath()):
            yield event, f"{name} has no trigger"


def _is_zero(node: Element) -> bool:
    return node is not None and node.isNumber() and node.getValue() == 0
