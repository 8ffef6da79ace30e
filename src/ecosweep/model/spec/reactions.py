"""Reactions such as `S + I -> 2 I`, each with what it adds to the variables.

A reaction of rate a that adds ν is a jump ν dN. Its diffusion approximation is
ν a dt + ν √a dW, the chemical Langevin equation (Gillespie 2000, J. Chem. Phys.
113:297).
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import sympy
from sympy import Expr

from ecosweep.common.errors import Place, shorten
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.spec.indexed.keys import Bound, positions_of
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.schema import ModelSpec
from ecosweep.model.spec.scope import Scope

_ARROW = re.compile(r"-+>|=>|→|⟶|\\(?:to|rightarrow|longrightarrow)\b")
_BOTH_WAYS = re.compile(r"<[-=]+>|[↔⇌⇄]")
_NOTHING = re.compile(r"\s*(?:[∅Ø]|\\emptyset|\\varnothing)?\s*")


@dataclass(frozen=True)
class Reaction:
    scheme: str
    """Such as `S + I -> 2 I`, as it was written."""
    place: Place
    rate: Expr
    before: Expr
    after: Expr
    """Its two sides, each a sum of variables."""
    written_rate: str
    """In a family, this text knows which members its letters stand for."""


def read_reactions(spec: ModelSpec, place: Place, scope: Scope) -> Iterator[Reaction]:
    for number, each in enumerate(spec.reactions or ()):
        ((scheme, rate),) = each.items()
        here = place / "reactions" / number
        if _BOTH_WAYS.search(scheme):
            raise here.error(
                f"`{shorten(scheme)}` goes both ways.",
                "write one reaction for each way, each with its own rate.",
            )
        if len(sides := _ARROW.split(scheme)) != 2:
            raise here.error(
                f"`{shorten(scheme)}` is no reaction.",
                "write one arrow, as in `S + I -> 2 I`. Nothing is written 0.",
            )
        before, after = (_side(side, scheme, here, scope) for side in sides)
        value = scope.parse_value(Text(rate, here), with_draws=False)
        yield Reaction(" ".join(scheme.split()), here, value, before, after, rate)


def _side(text: str, scheme: str, place: Place, scope: Scope) -> Expr:
    if _NOTHING.fullmatch(text):
        return sympy.S.Zero
    # In a family, the scheme knows which members its letters stand for.
    return scope.parse_value(Text(Bound.of(text, positions_of(scheme)), place))


def changes_by(reaction: Reaction, scope: Scope) -> dict[str, Expr]:
    """What a reaction adds to each variable that it names."""
    changes: dict[str, Expr] = {}
    for side, sign in ((reaction.before, -1), (reaction.after, 1)):
        for name, number in numbers_in(side, reaction, scope).items():
            changes[name] = changes.get(name, 0) + sign * number
    return changes


def numbers_in(side: Expr, reaction: Reaction, scope: Scope) -> dict[str, Expr]:
    """How many of each variable one side of a reaction has."""
    if side == 0:
        return {}
    variables = list(scope.variables.values())
    numbers = terms_of(side, variables)
    for basis, number in numbers.items():
        if basis not in variables or number.has(TIME) or number.is_negative:
            raise reaction.place.error(
                f"a side of `{shorten(reaction.scheme)}` is no sum of variables.",
                "write each side as in `2 X + Y`, with names from `state`, or as 0.",
            )
    return {x.name: number for x, number in numbers.items()}
