"""A claim's conditions as MathML, which browsers typeset, and which wraps and stays
text."""

import sympy
from markupsafe import Markup
from sympy import Expr

from ecosweep.common.errors import InputError, Place
from ecosweep.model.spec.display import in_text, reading_order, with_decimals
from ecosweep.reading.expressions import FUNCTIONS, Parser
from ecosweep.reading.functions import Larger, Magnitude, Smaller
from ecosweep.reading.text import typeset

_SIGNS = {"<": "<", "<=": "≤", ">": ">", ">=": "≥", "==": "=", "=": "=", "!=": "≠"}
_NAMES = {Smaller: "min", Larger: "max", sympy.log: "ln"}
_QUANTITIES = ("mean", "sup", "inf", "average", "invasion")


class _AsWritten(Parser):
    """Every name stays a symbol, and a quantity such as `mean(r)` a function."""

    keywords, quantities = ("and", "or"), _QUANTITIES

    def __init__(self, text: str) -> None:
        super().__init__(
            text,
            Place(),
            lambda name: sympy.pi if name == "pi" else sympy.Symbol(name, real=True),
        )

    def is_call(self, name: str, following: str) -> bool:
        return following == "(" and (name in FUNCTIONS or name in self.quantities)

    def call(self, name: str) -> Expr:
        if name not in _QUANTITIES:
            return super().call(name)
        self.take()
        arguments = [self.species() if name == "invasion" else self.sum()]
        while self.take() == ",":
            arguments.append(self.species())
        return sympy.Function(name)(*arguments)

    def species(self) -> Expr:
        words = []
        while self.peek() not in (",", ")", ""):
            words.append(self.take())
        return sympy.Symbol(" ".join(words).strip("'\" "))


def condition(text: str, name: str = "") -> Markup:
    """With a `name`, the text is its definition. What cannot be set is shown as it was
    typed."""
    parser, parts = _AsWritten(text), []
    row = [_set(sympy.Symbol(name)), _tag("mo", "=")] if name else []
    try:
        while True:
            row.append(_set(with_decimals(parser.sum())))
            if (token := parser.take()) in _SIGNS:
                row.append(_tag("mo", _SIGNS[token]))
                continue
            parts.append(
                Markup('<math displaystyle="true">{}</math>').format(Markup().join(row))
            )
            if not token:
                return Markup(" ").join(parts)
            parts.append(Markup.escape(token))
            row = []
    except (InputError, KeyError, RecursionError):
        return _tag("code", f"{name} = {text}" if name else text)


def _tag(name: str, *content: str) -> Markup:
    return Markup(f"<{name}>{{}}</{name}>").format(Markup().join(content))


def _fenced(inside: Markup, left: str = "(", right: str = ")") -> Markup:
    return _tag("mrow", _tag("mo", left), inside, _tag("mo", right))


def _set(node: Expr) -> Markup:
    """Typesets any expression."""
    if node.is_Symbol or node == sympy.pi:
        return _tag("mi", typeset(str(node)))
    if node.could_extract_minus_sign() and not node.is_Add:
        return _tag("mrow", _tag("mo", "−"), _product(-node))
    if node.is_Add:
        first, *rest = reading_order(node)
        signed = (
            _tag("mo", "−") + _product(-term)
            if term.could_extract_minus_sign()
            else _tag("mo", "+") + _product(term)
            for term in rest
        )
        return _tag("mrow", _set(first), *signed)
    is_a_fraction = node.is_Rational and not node.is_Integer
    is_a_reciprocal = node.is_Pow and node.exp.is_negative
    if node.is_Mul or is_a_fraction or is_a_reciprocal:
        return _product(node)
    if node.is_Number or not node.args:
        return _tag("mn", in_text(node))
    if node.is_Pow:
        if node.exp == sympy.S.Half:
            return _tag("msqrt", _set(node.base))
        return _tag(
            "msup",
            _set(node.base) if node.base.is_Atom else _fenced(_set(node.base)),
            _set(node.exp),
        )
    return _function(node)


def _product(node: Expr) -> Markup:
    def factors(part: Expr) -> Markup:
        spaced = (
            _fenced(_set(each)) if each.is_Add else _set(each)
            for each in part.as_ordered_factors()
        )
        return _tag("mrow", Markup('<mspace width="0.12em"></mspace>').join(spaced))

    above, below = sympy.fraction(node)
    if below == 1:
        return factors(node)
    return _tag(
        "mfrac",
        *(_set(part) if part.is_Add else factors(part) for part in (above, below)),
    )


def _function(node: Expr) -> Markup:
    first, *others = map(_set, node.args)
    name = _NAMES.get(node.func, node.func.__name__)
    listed = _tag("mo", ",").join(others)
    if node.func == Magnitude:
        return _fenced(first, "|", "|")
    if name == "mean":
        return _fenced(first, "⟨", "⟩")
    if name == "average":
        return _tag(
            "msub", _fenced(first, "⟨", "⟩"), _tag("mrow", listed or _tag("mi", "∅"))
        )
    if name == "invasion":
        return _tag(
            "mrow",
            _tag("mi", "λ"),
            _fenced(first + (_tag("mo", "∣") + listed if others else "")),
        )
    return _tag(
        "mrow", _tag("mi", name), _fenced(_tag("mo", ",").join([first, *others]))
    )
