"""What to write in place of a rate that would let a reaction take more than is there.

Among A individuals there are A (A - 1) … (A - n + 1) ordered ways to pick n. That
product is the stochastic law of mass action, up to its constant (Gillespie 1977). It is
Aⁿ where A is large, and unlike Aⁿ it is zero where fewer than n are left.
"""

import re
from collections.abc import Mapping

import sympy
from sympy import Expr, Symbol

from ecosweep.common.errors import InputError
from ecosweep.model.boundary.mean_field import for_many
from ecosweep.model.spec.display import in_text
from ecosweep.model.spec.indexed.keys import Bound, positions_of
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.reactions import Reaction, numbers_in
from ecosweep.model.spec.scope import Scope

_MOST_FACTORS = 6
"""A convention: a longer product is no help in a message."""
_NAME = re.compile(r"[^\W\d]\w*(?:\{[^{}]*\})?")


def mended_rates(
    reaction: Reaction, taken: Mapping[str, int], scope: Scope, is_exact: bool
) -> str:
    """The fix for a message. `taken` has each variable that the rate lets go negative,
    with how many of it the reaction takes."""
    names = _names_as_written(reaction, scope)
    guards = []
    for name, number in taken.items():
        shown = names.get(scope.variables[name], name)
        guards.append(f"heaviside({shown} - {number})" if is_exact else str(shown))
    guarded = "*".join([f"({reaction.written_rate.strip()})", *guards])

    text = _mass_action(reaction, taken, scope, names, is_exact)
    if text is None or _meaning(text, reaction, scope) is None:
        return f"write the rate as `{guarded}`, which is zero when too few are left."
    advice = f"write the rate as `{text}`, by the law of mass action"
    if not is_exact:
        return f"{advice}."
    return f"{advice}; or as `{guarded}`, which keeps yours until too few are left."


def _mass_action(
    reaction: Reaction,
    taken: Mapping[str, int],
    scope: Scope,
    names: Mapping[Expr, Symbol],
    is_exact: bool,
) -> str | None:
    """The rate, with the law of mass action in place of its powers of the taken
    variables. None if the law does not apply."""
    reactants = numbers_in(reaction.before, reaction, scope)
    rest = for_many(reaction.rate, [scope.variables[name] for name in taken])
    factors = []
    for name in taken:
        x, number = scope.variables[name], reactants.get(name, sympy.S.Zero)
        power = sympy.sympify(rest.as_powers_dict().get(x, 0))
        if not (number.is_Integer and 0 < number <= _MOST_FACTORS):
            return None
        if not power.is_Integer or power < 0:
            return None
        rest /= x ** min(power, number)
        shown = names.get(x, x)
        if is_exact:
            factors += [str(shown), *(f"({shown} - {k})" for k in range(1, number))]
        else:
            factors.append(in_text(shown**number))
    rest = rest.xreplace(names)
    if rest != 1:
        factors.insert(0, f"({in_text(rest)})" if rest.is_Add else in_text(rest))
    return "*".join(factors)


def _names_as_written(reaction: Reaction, scope: Scope) -> dict[Expr, Symbol]:
    """The name that the reaction uses for each thing: `A_i` for the member A_1 of a
    family, or a definition's name for its formula."""
    found = {}
    for name in _NAME.findall(f"{reaction.scheme} {reaction.written_rate}"):
        meaning = _meaning(name, reaction, scope)
        if meaning is not None and not meaning.is_number:
            found[meaning] = Symbol(name)
    return found


def _meaning(text: str, reaction: Reaction, scope: Scope) -> Expr | None:
    """What a text would mean in the place of the rate. None if it would be refused."""
    bound = Bound.of(text, positions_of(reaction.written_rate))
    try:
        return scope.parse(Text(bound, reaction.place))
    except InputError:
        return None
