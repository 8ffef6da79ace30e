"""The rule by which regimes follow each other: rates in continuous time, or chances
from one generation to the next."""

import sympy
from sympy import Expr

from ecosweep.common.errors import Place
from ecosweep.model.sde.regimes import Switching
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.schema import ModelSpec, SwitchingSpec
from ecosweep.model.spec.scope import Scope
from ecosweep.reading.chance import in_regime

_ROUNDING = sympy.Rational(1, 10**9)
"""The share by which a row may miss its sum, as thirds do that were typed to ten
places."""
_Row = tuple[Expr, ...]


def read_switching(spec: ModelSpec, place: Place, scope: Scope) -> Switching:
    rule, count = spec.switching, spec.regimes
    assert rule is not None
    if (rule.start or 1) > count:
        cause = f"there is no regime {rule.start}."
        raise (place / "start").error(cause, f"use 1 to {count}.")
    if rule.generator is not None:
        generator = [
            _rates(texts, i, spec, place / "generator" / i, scope)
            for i, texts in enumerate(rule.generator)
        ]
        return Switching(tuple(generator), rule.start)
    if spec.next is None:
        raise place.error(
            "chances are for a model in generations, under `next`.",
            "in continuous time, give the rates of switching under `generator`.",
        )
    # In generations, P - I takes the place of the generator.
    generator = [
        tuple(chance - int(i == j) for j, chance in enumerate(row))
        for i, row in enumerate(_transition_matrix(rule, count, place, scope))
    ]
    return Switching(tuple(generator), rule.start)


def _transition_matrix(
    rule: SwitchingSpec, count: int, place: Place, scope: Scope
) -> list[_Row]:
    if rule.is_even:
        return [(sympy.Rational(1, count),) * count] * count
    if rule.chances is not None:
        here = place / "chances"
        return [_chances(rule.chances, i, count, here, scope) for i in range(count)]
    return [
        _chances(texts, i, count, place / "transition" / i, scope)
        for i, texts in enumerate(rule.transition or ())
    ]


def _row(texts: list[str], i: int, count: int, place: Place, scope: Scope) -> _Row:
    """Row i, counted from zero. A parameter that has a value for each regime takes that
    of the row's regime."""
    if len(texts) != count:
        matrix = "generator" if "generator" in place.keys else "transition matrix"
        raise place.error(
            f"row {i + 1} of the {matrix} has length {len(texts)}, and there are "
            f"{count} regimes.",
            "give each row an entry for every regime.",
        )
    values = (
        scope.parse_value(Text(text, place / j), with_draws=False)
        for j, text in enumerate(texts)
    )
    return tuple(in_regime(value, i + 1) for value in values)


def _rates(
    texts: list[str], i: int, spec: ModelSpec, place: Place, scope: Scope
) -> _Row:
    """A row of the generator."""
    row = _row(texts, i, spec.regimes, place, scope)
    for j, rate in enumerate(row):
        if j != i:
            cause = f"the generator's rate from regime {i + 1} to {j + 1} is negative"
            scope.require(rate, place / j, cause, "only the diagonal may be negative.")
    fix = (
        "make its diagonal entry minus the sum of the others. These are rates, and not "
        "probabilities."
    )
    if spec.next is not None:
        fix = "put the chances for one generation under `transition`."
    exits = sympy.Add(*row) - row[i]
    margin = (_ROUNDING * exits) ** 2 - (exits + row[i]) ** 2
    cause = f"row {i + 1} of the generator does not sum to zero"
    scope.require(margin, place, cause, fix)
    return row


def _chances(texts: list[str], i: int, count: int, place: Place, scope: Scope) -> _Row:
    """A row of the transition matrix."""
    row = _row(texts, i, count, place, scope)
    for j, chance in enumerate(row):
        cause = f"the chance of regime {j + 1} is negative"
        scope.require(chance, place / j, cause, "make it zero or more.")
    margin = _ROUNDING**2 - (sympy.Add(*row) - 1) ** 2
    fix = "make them add up, with fractions such as 1/3 if need be."
    scope.require(margin, place, "the chances do not sum to 1", fix)
    return row
