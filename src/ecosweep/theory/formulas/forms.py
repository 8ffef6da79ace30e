"""The forms in which a paper prints a rate: tidied, as a ratio to compare with 1, and
solved for one parameter."""

import sympy
from sympy import Expr, Symbol

from ecosweep.theory.formulas.parameters import sign_of

INTEGRALS = (sympy.Integral, sympy.expint)
_LONGEST = 120
"""Operations. A longer formula is left as it was derived, since factoring it could take
seconds."""


def is_short(formula: Expr) -> bool:
    return bool(sympy.count_ops(formula) <= _LONGEST)


def tidied(rate: Expr) -> Expr:
    """The shortest of a few forms."""
    if not is_short(rate):
        return rate
    held, back = without_integrals(rate)
    terms = sympy.Add.make_args(held)
    forms = [
        held,
        sympy.Add(*map(sympy.factor_terms, terms)),
        sympy.expand(held, power_exp=False, log=False, power_base=False),
    ]
    # A jump's terms go together under its rate, and regimes over their total.
    frequencies = [
        term.as_independent(sympy.log, as_Add=False)[0]
        for term in terms
        if term.has(sympy.log)
    ]
    forms += [sympy.collect(held, [each for each in frequencies if each.is_Symbol])]
    forms += map(_over_common_denominators, forms[:])
    best = min(forms, key=sympy.count_ops)
    return min(
        best, sympy.powsimp(best, combine="exp", deep=True), key=sympy.count_ops
    ).xreplace(back)


def _over_common_denominators(total: Expr) -> Expr:
    groups = sympy.sift(
        sympy.Add.make_args(total), lambda term: sympy.denom(term.as_coeff_Mul()[1])
    )
    whole = groups.pop(sympy.S.One, [])
    return sympy.Add(
        *whole, *(sympy.factor_terms(sympy.Add(*terms)) for terms in groups.values())
    )


def factored(number: Expr) -> Expr:
    """Where that is shorter."""
    if sympy.count_ops(number) > 2 * _LONGEST or number.has(sympy.Max, *INTEGRALS):
        return number
    return min(number, sympy.factor(number), key=sympy.count_ops)


def without_integrals(expression: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """With a symbol in the place of each, and how to put them back."""
    integrals = sorted(expression.atoms(*INTEGRALS), key=str)
    held = {
        each: sympy.Dummy(positive=sign_of(each) == 1 or None) for each in integrals
    }
    return expression.xreplace(held), {dummy: each for each, dummy in held.items()}


def as_ratio(rate: Expr) -> Expr | None:
    """Gains over losses, which is above 1 just where the rate is positive. None unless
    the losses are surely that."""
    terms = sympy.Add.make_args(rate)
    losses = -sympy.Add(*(term for term in terms if sign_of(term) == -1))
    gains = rate + losses
    return None if losses == 0 or gains == 0 else gains / losses


def solved_for(rate: Expr, parameter: Symbol) -> list[Expr]:
    """Its zeros, where it is at most quadratic in the parameter, or in one power,
    exponential or log of it."""
    if not is_short(rate) or any(
        each.has(parameter) for each in rate.atoms(*INTEGRALS)
    ):
        return []
    held, back = without_integrals(_without_a_root(rate, parameter))
    for inner in _carriers(held, parameter):
        unknown = sympy.Dummy()
        rest = held.subs(inner, unknown)
        numerator = sympy.numer(sympy.together(rest))
        polynomial = None if rest.has(parameter) else numerator.as_poly(unknown)
        if polynomial and 0 < polynomial.degree() <= 2:
            values = _roots(rest, unknown, polynomial)
            found = (
                each for value in values for each in _inverted(inner, value, parameter)
            )
            return [each.xreplace(back) for each in found]
    return []


def _without_a_root(rate: Expr, parameter: Symbol) -> Expr:
    """Something simpler with the same zeros, if the rate is an eigenvalue or Lambert's
    function. The rest of the rate must be negative, so that none is added."""
    roots = [
        each
        for each in rate.atoms(sympy.LambertW, sympy.Pow)
        if each.has(parameter)
        and (each.func == sympy.LambertW or each.exp == sympy.S.Half)
    ]
    unknown = sympy.Dummy()
    if len(roots) != 1 or (
        slope := rate.xreplace({roots[0]: unknown}).diff(unknown)
    ).has(unknown):
        return rate
    value = -rate.xreplace({roots[0]: sympy.S.Zero}) / slope
    if sign_of(value) != 1:
        return rate
    if roots[0].func == sympy.LambertW:
        return (
            sympy.powsimp(sympy.expand(roots[0].args[0] * sympy.exp(-value) * slope))
            - value * slope
        )
    return sympy.expand(roots[0].args[0] - value**2)


def _carriers(rate: Expr, parameter: Symbol) -> list[Expr]:
    """The parts through which it may enter, simplest first."""
    calls = (
        each
        for each in rate.atoms(sympy.exp, sympy.log, sympy.Pow)
        if each.has(parameter)
    )
    return [parameter**2, parameter, *sorted(calls, key=sympy.default_sort_key)]


def _roots(rate: Expr, unknown: Symbol, polynomial: sympy.Poly) -> list[Expr]:
    if rate.diff(unknown, 2) == 0:
        level, slope = (
            rate.xreplace({unknown: sympy.S.Zero}),
            sympy.factor(rate.diff(unknown)),
        )
        return [
            factored(
                level / -slope if slope.could_extract_minus_sign() else -level / slope
            )
        ]
    coefficients = list(map(sympy.factor, polynomial.all_coeffs()))
    if len(coefficients) == 2:
        return [factored(-coefficients[1] / coefficients[0])]
    a, b, c = coefficients
    return [(-b + sign * sympy.sqrt(b**2 - 4 * a * c)) / (2 * a) for sign in (-1, 1)]


def _inverted(inner: Expr, value: Expr, parameter: Symbol) -> list[Expr]:
    """The parameter, where a part of the rate has this value. Of a square, the root
    that has the parameter's sign."""
    if inner == parameter:
        return [value]
    if inner.func in (sympy.exp, sympy.log):
        argument = sympy.log(value) if inner.func == sympy.exp else sympy.exp(value)
        return solved_for(inner.args[0] - argument, parameter)
    base, exponent = inner.as_base_exp()
    if exponent.has(parameter):
        return (
            []
            if base.has(parameter)
            else solved_for(exponent - sympy.log(value) / sympy.log(base), parameter)
        )
    root = sympy.Pow(value, 1 / exponent, evaluate=not value.is_Mul)
    if base != parameter:
        return solved_for(base - root, parameter)
    return (
        [-root]
        if parameter.is_negative
        else [root]
        if parameter.is_positive
        else [-root, root]
    )
