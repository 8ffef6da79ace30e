"""From libSBML's trees of MathML to the text of our expressions."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

from ecosweep.common import limits
from ecosweep.common.errors import Place
from ecosweep.reading.sbml.document import Element, refusal

CONDITION, SUM, PRODUCT, POWER, ATOM = range(5)
"""How tightly a formula holds together."""

_COMPARISONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_FUNCTIONS = {"abs", "exp", "ln", "floor", "sin", "cos", "tan", "tanh", "arctan"}
_FUNCTIONS |= {"min", "max"}
_SPELLED_OUT = {
    "ceiling": "(-floor(-{0}))",
    "sinh": "((exp({0}) - exp(-{0}))/2)",
    "cosh": "((exp({0}) + exp(-{0}))/2)",
    "root": "({1}^(1/{0}))",
    "log": "(ln({1})/ln({0}))",
}
"""libSBML gives the degree of a root, and the base of a logarithm, as their first
argument."""
_CONSTANTS = {"pi": "pi", "e": "exp(1)", "avogadro": "6.02214179e23", "time": "t"}
"""With SBML's own value of Avogadro's number."""
_MOST_NODES = 20 * limits.MODEL_SIZE
"""In a whole file, with its functions written out. This bounds the time to read it."""


@dataclass(frozen=True)
class Formula:
    text: str
    tightness: int = ATOM

    def within(self, tightness: int) -> str:
        """As a number, with brackets if it would fall apart there."""
        if self.tightness == CONDITION:
            return f"if({self.text}, 1, 0)"
        return self.text if self.tightness >= tightness else f"({self.text})"

    @property
    def as_number(self) -> str:
        return self.within(SUM)

    @property
    def as_condition(self) -> str:
        return self.text if self.tightness == CONDITION else f"{self.text} != 0"

    def times(self, other: "Formula") -> "Formula":
        return Formula(f"{self.within(PRODUCT)}*{other.within(PRODUCT)}", PRODUCT)

    def over(self, other: "Formula") -> "Formula":
        return Formula(f"{self.within(PRODUCT)}/{other.within(POWER)}", PRODUCT)


def number(value: float, place: Place) -> Formula:
    if not math.isfinite(value):
        raise refusal(place, f"a value is {value}", "give it a finite value.")
    text = repr(float(value)).removesuffix(".0")
    return Formula(text, SUM if text.startswith("-") else ATOM)


@cache
def _kinds() -> dict[int, str]:
    """A word for each of libSBML's types of node, as `geq` for AST_RELATIONAL_GEQ."""
    import libsbml

    return {
        value: name.rpartition("_")[2].lower()
        for name, value in vars(libsbml).items()
        if name.startswith("AST_") and isinstance(value, int)
    }


def kind_of(node: Element) -> str:
    if node.isNumber():
        return "number"
    return "call" if node.isUserFunction() else _kinds().get(node.getType(), "unknown")


def children_of(node: Element) -> list[Element]:
    return [node.getChild(k) for k in range(node.getNumChildren())]


Meaning = Callable[[str, Place], Formula]
"""What an identifier stands for."""


class Translator:
    """The model's own functions are written out where they are called."""

    def __init__(self, functions: Mapping[str, Element]) -> None:
        self.functions = functions
        self.nodes = self.depth = 0

    def formula(self, node: Element, meaning: Meaning, place: Place) -> Formula:
        if node is None:
            raise place.error("a formula is missing.", "add its `math`.")
        self.nodes, self.depth = self.nodes + 1, self.depth + 1
        if self.nodes > _MOST_NODES or self.depth > limits.XML_DEPTH:
            raise _too_large(place)
        kind = kind_of(node)
        if kind == "number":
            found = number(node.getValue(), place)
        elif kind == "name":
            found = meaning(node.getName(), place)
        else:
            parts = [self.formula(each, meaning, place) for each in children_of(node)]
            found = (
                self._called(node.getName(), parts, place)
                if kind == "call"
                else _combined(kind, parts, place)
            )
        if len(found.text) > limits.PRINTED_CHARACTERS:
            raise _too_large(place)
        self.depth -= 1
        return found

    def _called(self, name: str, arguments: list[Formula], place: Place) -> Formula:
        function = self.functions.get(name)
        if function is None or function.getNumArguments() != len(arguments):
            raise place.error(
                f"no function '{name}' of {len(arguments)} arguments is defined.",
                "add its definition.",
            )
        own = {function.getArgument(k).getName(): x for k, x in enumerate(arguments)}

        def argument(identifier: str, here: Place) -> Formula:
            if identifier not in own:
                cause = f"the function '{name}' has no argument '{identifier}'."
                raise here.error(cause, "pass it as one.")
            return own[identifier]

        return self.formula(function.getBody(), argument, place)


def _too_large(place: Place) -> Exception:
    return place.error(
        "with its functions and rules written out, this formula is too large or goes "
        "round in a circle.",
        "simplify it.",
    )


def _combined(kind: str, parts: list[Formula], place: Place) -> Formula:
    match kind, parts:
        case "plus", _:
            return Formula(" + ".join(x.within(SUM) for x in parts) or "0", SUM)
        case "minus", [only]:
            return Formula(f"-{only.within(PRODUCT)}", SUM)
        case "minus", [left, right]:
            return Formula(f"{left.within(SUM)} - {right.within(PRODUCT)}", SUM)
        case "times", _:
            return Formula("*".join(x.within(PRODUCT) for x in parts) or "1", PRODUCT)
        case "divide", [left, right]:
            return left.over(right)
        case "power", [base, exponent]:
            return Formula(f"{base.within(ATOM)}^({exponent.as_number})", POWER)
        case (("true" | "false"), []):
            return Formula("1 > 0" if kind == "true" else "1 < 0", CONDITION)
        case "not", [only]:
            return Formula(f"not ({only.as_condition})", CONDITION)
        case (("and" | "or"), [_, *_]):
            each = (f"({x.as_condition})" for x in parts)
            return Formula(f" {kind} ".join(each), CONDITION)
        case "piecewise", [_, _, *_]:
            return _piecewise(parts)
        case _, [_, _, *_] if kind in _COMPARISONS:
            sign = _COMPARISONS[kind]
            links = (f"{a.as_number} {sign} {b.as_number}" for a, b in pairwise(parts))
            return Formula(" and ".join(links), CONDITION)
        case _, [] if kind in _CONSTANTS:
            return Formula(_CONSTANTS[kind])
        case _, [_, *_] if kind in _FUNCTIONS:
            return Formula(f"{kind}({', '.join(x.as_number for x in parts)})")
        case _, [_, *_] if kind in _SPELLED_OUT:
            if len(parts) == 1 + ("{1}" in _SPELLED_OUT[kind]):
                each = (x.within(ATOM) for x in parts)
                return Formula(_SPELLED_OUT[kind].format(*each))
    name = "rateOf" if kind == "of" else kind
    raise refusal(place, f"a formula uses '{name}' with {len(parts)} arguments")


def _piecewise(parts: list[Formula]) -> Formula:
    """Values and conditions in turn, and then the value `otherwise`. Without that, SBML
    leaves the result open where no condition holds, so the last piece serves."""
    parts = parts if len(parts) % 2 else parts[:-1]
    text = parts[-1].as_number
    pieces = zip(parts[0::2], parts[1::2], strict=False)
    for value, condition in reversed(list(pieces)):
        text = f"if({condition.as_condition}, {value.as_number}, {text})"
    return Formula(text)
