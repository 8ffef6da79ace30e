"""The forms in which a paper prints a rate: tidied, as a ratio to compare with 1, and
solved for one parameter."""

import sympy
from sympy import Expr, Symbol

from ecosweep.theory.formulas.parameters import sign_of

INTEGRALS = (sympy.Integral, sympy.expint)
_LONGEST = 120
"""A budget, in operations. A longer formula is left as it was derived, since factoring
it could take seconds."""


def is_short(formula: Expr) -> bool:
    return bool(sympy.count_ops(formula) <= _LONGEST)


def tidied(rate: Expr) -> Expr:
    """The same rate, in the shortest of a few forms."""
    if not is_short(rate):
        return rate
    held, back = without_integrals(rate)
    terms = sympy.Add.make_args(held)
    # A jump's terms go together under its frequency, which multiplies a log.
    with_logs = (term for term in terms if term.has(sympy.log))
    frequencies = (
        term.as_independent(sympy.log, as_Add=False)[0] for term in with_logs
    )
    forms = [
        held,
        sympy.Add(*map(sympy.factor_terms, terms)),
        sympy.expand(held, power_exp=False, log=False, power_base=False),
        sympy.collect(held, [each for each in frequencies if each.is_Symbol]),
    ]
    # The terms of regimes go together over the total of their switching rates.
    forms += [_over_common_denominators(form) for form in forms]
    best = min(forms, key=sympy.count_ops)
    with_one_exponential = sympy.powsimp(best, combine="exp", deep=True)
    return min(best, with_one_exponential, key=sympy.count_ops).xreplace(back)


def _over_common_denominators(total: Expr) -> Expr:
    groups = sympy.sift(
        sympy.Add.make_args(total), lambda term: sympy.denom(term.as_coeff_Mul()[1])
    )
    whole = groups.pop(sympy.S.One, [])
    return sympy.Add(
        *whole, *(sympy.factor_terms(sympy.Add(*terms)) for terms in groups.values())
    )


def factored(number: Expr) -> Expr:
    """The expression in factors, if that is shorter."""
    if sympy.count_ops(number) > 2 * _LONGEST or number.has(sympy.Max, *INTEGRALS):
        return number
    return min(number, _without_a_minus(sympy.factor(number)), key=sympy.count_ops)


def _without_a_minus(product: Expr) -> Expr:
    """-a (b - c) as a (c - b), since a paper does not begin R₀ with a minus."""
    factors = sympy.Mul.make_args(-product)
    differences = [each for each in factors if each.is_Add and sign_of(each) != 1]
    if not (product.could_extract_minus_sign() and differences):
        return product
    turned = differences[0]
    return sympy.Mul(*(-each if each == turned else each for each in factors))


def without_integrals(expression: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """The expression with a symbol in place of each integral; and the substitution that
    puts them back."""
    integrals = sorted(expression.atoms(*INTEGRALS), key=str)
    held = {
        each: sympy.Dummy(positive=sign_of(each) == 1 or None) for each in integrals
    }
    return expression.xreplace(held), {dummy: each for each, dummy in held.items()}


def as_ratio(rate: Expr) -> Expr | None:
    """Gains over losses, which is above 1 just where the rate is positive. The losses
    are the terms that are surely negative. None if there are no losses, or no gains."""
    terms = sympy.Add.make_args(rate)
    losses = -sympy.Add(*(term for term in terms if sign_of(term) == -1))
    gains = rate + losses
    return None if losses == 0 or gains == 0 else gains / losses


def solved_for(rate: Expr, parameter: Symbol) -> list[Expr]:
    """The values of the parameter at which the rate is zero.

    The rate's numerator must be at most quadratic in the parameter, or in one power,
    exponential or log that holds the parameter. Otherwise the list is empty.
    """
    is_in_an_integral = any(each.has(parameter) for each in rate.atoms(*INTEGRALS))
    if is_in_an_integral or not is_short(rate):
        return []
    held, back = without_integrals(_without_a_root(rate, parameter))
    for inner in _carriers(held, parameter):
        unknown = sympy.Dummy()
        rest = held.subs(inner, unknown)
        if rest.has(parameter):
            continue
        polynomial = sympy.numer(sympy.together(rest)).as_poly(unknown)
        if polynomial and 0 < polynomial.degree() <= 2:
            return [
                zero.xreplace(back)
                for value in _roots(rest, unknown, polynomial)
                for zero in _inverted(inner, value, parameter)
            ]
    return []


def _without_a_root(rate: Expr, parameter: Symbol) -> Expr:
    """A simpler expression with the same zeros, if the rate is linear in one square
    root or in Lambert's W; otherwise the rate itself.

    The rate is zero where that function has some value y. If y is positive, √z = y just
    where z = y², and W(z) = y just where z e^-y = y.
    """
    roots = [
        each
        for each in rate.atoms(sympy.LambertW, sympy.Pow)
        if each.has(parameter)
        and (each.func == sympy.LambertW or each.exp == sympy.S.Half)
    ]
    if len(roots) != 1:
        return rate
    (root,), unknown = roots, sympy.Dummy()
    slope = rate.xreplace({root: unknown}).diff(unknown)
    if slope.has(unknown):
        return rate
    y, z = -rate.xreplace({root: sympy.S.Zero}) / slope, root.args[0]
    if sign_of(y) != 1:
        return rate
    if root.func == sympy.LambertW:
        # Both sides are multiplied by the slope, which clears the delay from under z.
        return sympy.powsimp(sympy.expand(z * sympy.exp(-y) * slope)) - y * slope
    return sympy.expand(z - y**2)


def _carriers(rate: Expr, parameter: Symbol) -> list[Expr]:
    """The parts of the rate through which the parameter may enter, simplest first. Its
    square comes before itself, since a noise enters as σ²."""
    calls = (
        each
        for each in rate.atoms(sympy.exp, sympy.log, sympy.Pow)
        if each.has(parameter)
    )
    return [parameter**2, parameter, *sorted(calls, key=sympy.default_sort_key)]


def _roots(rate: Expr, unknown: Symbol, polynomial: sympy.Poly) -> list[Expr]:
    """The zeros of a rate whose numerator is this polynomial, of degree one or two."""
    if rate.diff(unknown, 2) == 0:
        level = rate.xreplace({unknown: sympy.S.Zero})
        slope = sympy.factor(rate.diff(unknown))
        # The minus sign goes where it cancels one.
        root = level / -slope if slope.could_extract_minus_sign() else -level / slope
        return [factored(root)]
    coefficients = list(map(sympy.factor, polynomial.all_coeffs()))
    if len(coefficients) == 2:
        slope, level = coefficients
        return [factored(-level / slope)]
    a, b, c = coefficients
    return [(-b + sign * sympy.sqrt(b**2 - 4 * a * c)) / (2 * a) for sign in (-1, 1)]


def _inverted(inner: Expr, value: Expr, parameter: Symbol) -> list[Expr]:
    """The values of the parameter at which `inner` equals `value`. Of a square's two
    roots, only one is given if the parameter has a sign."""
    if inner == parameter:
        return [value]
    if inner.func == sympy.exp:
        return solved_for(inner.args[0] - sympy.log(value), parameter)
    if inner.func == sympy.log:
        return solved_for(inner.args[0] - sympy.exp(value), parameter)
    base, exponent = inner.as_base_exp()
    if exponent.has(parameter):
        if base.has(parameter):
            return []
        return solved_for(exponent - sympy.log(value) / sympy.log(base), parameter)
    root = sympy.Pow(value, 1 / exponent, evaluate=not value.is_Mul)
    if base != parameter:
        return solved_for(base - root, parameter)
    if parameter.is_negative:
        return [-root]
    return [root] if parameter.is_positive else [-root, root]
