"""Means over a draw, or over the stationary law of one variable, exactly.

For dx = f dt + g dW the density is in proportion to exp(∫2f/g² dx)/g² (Karlin & Taylor
1981, section 15.5). Logistic growth gives a Gamma law, an inflow an inverse Gamma, and
Ornstein and Uhlenbeck's process a normal one. Their moments are in closed form, and any
other mean is an integral.
"""

from dataclasses import dataclass

import sympy
from sympy import Expr, Symbol

from ecosweep.model.boundary.signs import Signs
from ecosweep.model.sde.bases import Terms, terms_of
from ecosweep.model.sde.system import System
from ecosweep.reading.chance import Draw, Expectation, NormalDraw, coins_in, draws_in
from ecosweep.theory.formulas.integrals import OverAPeak, expint
from ecosweep.theory.formulas.parameters import NoFormulaError

_HIGHEST_DEGREE = 4
"""Of a variance that is split into partial fractions: that of the noise (σ₁ + σ₂x)x."""


_LONGEST_FRACTION = 24
"""Operations. That noise under logistic growth with a harvest has 15, and twice as many
take seconds."""


@dataclass(frozen=True)
class Normal:
    x: Symbol
    mean: Expr
    variance: Expr

    def average(self, basis: Expr) -> Expr:
        x = self.x
        powers = (
            each.args[0]
            for each in sympy.Mul.make_args(basis)
            if each.func == sympy.exp
        )
        tilt = sympy.Add(*powers).diff(x)
        rest = sympy.powsimp(sympy.expand(basis * sympy.exp(-tilt * x)))
        if tilt.has(x) or not (polynomial := rest.as_poly(x)):
            density = sympy.exp(-((x - self.mean) ** 2) / (2 * self.variance))
            whole = sympy.Integral(basis * density, (x, -sympy.oo, sympy.oo))
            return whole / sympy.sqrt(2 * sympy.pi * self.variance)
        # The mean of x^n exp(kx) is the nth derivative of the moment generating
        # function.
        k = sympy.Dummy()
        generating = sympy.exp(k * self.mean + k**2 * self.variance / 2)
        terms = (weight * generating.diff(k, n) for (n,), weight in polynomial.terms())
        return sympy.Add(*terms).xreplace({k: tilt})


@dataclass(frozen=True)
class LogNormal:
    x: Symbol
    of_log: Normal

    def average(self, basis: Expr) -> Expr:
        in_logs = basis.xreplace({self.x: sympy.exp(self.of_log.x)})
        return sympy.expand(
            self.of_log.average(sympy.expand_log(in_logs, force=True)),
            deep=True,
            mul=False,
            multinomial=False,
        )


@dataclass(frozen=True)
class Gamma:
    """x^power has a Gamma law of this shape and rate."""

    x: Symbol
    shape: Expr
    rate: Expr
    power: Expr
    signs: Signs

    def average(self, basis: Expr) -> Expr:
        x, shape, rate, power = self.x, self.shape, self.rate, self.power
        if not (exponent := sympy.powsimp(basis.diff(x) * x / basis)).has(x):
            order = exponent / power
            if not self.signs.is_never_negative(order).all():
                # The moment exists while this is positive.
                if not self.signs.is_positive(shape + order).all():
                    raise NoFormulaError("a moment of the residents is infinite")
                self.signs.relied_on.add(shape + order)
            rising = (
                sympy.rf(shape, order)
                if order.is_Integer
                else sympy.gamma(shape + order) / sympy.gamma(shape)
            )
            return basis.xreplace({x: sympy.S.One}) * rising / rate**order
        # In the standard variable the integrand keeps its size whatever the units.
        function = sympy.factor(basis.xreplace({x: (x / rate) ** (1 / power)}))
        constant, function = function.as_independent(x, as_Add=False)
        top, bottom = sympy.fraction(function)
        if (
            top in (1, x)
            and (line := bottom.as_poly(x))
            and line.monoms() == [(1,), (0,)]
        ):
            # Holling's type II: the mean of 1/(x + c) is exp(c) E_k(c), with the
            # exponential integral.
            slope, offset = line.coeffs()
            c, order = offset / slope, shape + sympy.degree(top, x)
            return (
                constant
                / slope
                * top.xreplace({x: shape})
                * sympy.exp(c)
                * expint(order, c)
            )
        integrand = sympy.powsimp(
            function * x ** (shape - 1), combine="exp"
        ) * sympy.exp(-x)
        return constant * OverAPeak(integrand, (x, 0, sympy.oo)) / sympy.gamma(shape)


@dataclass(frozen=True)
class Density:
    """Any other law on the positive numbers, up to a factor."""

    x: Symbol
    density: Expr

    def average(self, basis: Expr) -> Expr:
        everywhere = (self.x, 0, sympy.oo)
        weighted = sympy.powsimp(basis * self.density, combine="exp")
        return OverAPeak(weighted, everywhere) / OverAPeak(self.density, everywhere)


Law = Normal | LogNormal | Gamma | Density


def stationary_law(system: System, signs: Signs) -> Law | None:
    """Of a system of one variable, with no seasons or events, whose noise vanishes
    nowhere."""
    (x,), (drift,) = system.variables, system.drift
    variance = sympy.factor_terms(sympy.Add(*(term**2 for term in system.noise[0])))
    if not signs.is_positive(variance).all():
        return None
    if (potential := _antiderivative(2 * drift, variance, x)) is None:
        return None
    log_density = potential - sympy.expand_log(
        sympy.log(variance.as_independent(x, as_Add=False)[1]), force=True
    )
    terms = terms_of(log_density, [x])
    terms.pop(sympy.S.One, None)
    if x.is_positive:
        return _of_an_abundance(x, terms, signs)
    if terms.keys() - {x} == {x**2}:
        return _normal(x, terms.get(x, sympy.S.Zero), terms[x**2])
    return None


def _of_an_abundance(x: Symbol, terms: Terms, signs: Signs) -> Law:
    """From the terms of its log density."""
    # The density of the log has one more power of x.
    tilt = terms.pop(sympy.log(x), sympy.S.Zero) + 1
    if len(terms) == 1:
        ((basis, weight),) = terms.items()
        base, power = basis.as_base_exp()
        if basis == sympy.log(x) ** 2:
            return LogNormal(x, _normal(Symbol(x.name, real=True), tilt, weight))
        if base == x:
            return Gamma(x, tilt / power, -weight, power, signs)
    density = x ** (tilt - 1)
    for basis, weight in terms.items():
        is_log = basis.func == sympy.log
        density *= basis.args[0] ** weight if is_log else sympy.exp(weight * basis)
    return Density(x, sympy.powsimp(density, combine="exp"))


def _normal(x: Symbol, linear: Expr, quadratic: Expr) -> Normal:
    """From the coefficients of its log density."""
    return Normal(x, sympy.expand(-linear / (2 * quadratic)), -1 / (2 * quadratic))


def _antiderivative(numerator: Expr, denominator: Expr, x: Symbol) -> Expr | None:
    """Of a sum of powers, a log over x, and simple fractions."""
    quotient = numerator / denominator
    if len(terms_of(denominator, [x])) > 1 and quotient.is_rational_function(x):
        is_small = sympy.count_ops(quotient) <= _LONGEST_FRACTION
        if not is_small or sympy.degree(denominator, x) > _HIGHEST_DEGREE:
            return None
        quotient = sympy.apart(quotient, x)
    total = sympy.S.Zero
    for basis, weight in terms_of(quotient, [x]).items():
        if (found := _primitive(sympy.powsimp(basis), x)) is None:
            return None
        total += weight * found
    return total


def _primitive(basis: Expr, x: Symbol) -> Expr | None:
    if basis == sympy.log(x) / x:
        return sympy.log(x) ** 2 / 2
    base, exponent = basis.as_base_exp() if basis.has(x) else (x, sympy.S.Zero)
    if not exponent.has(x) and not (slope := base.diff(x)).has(x):
        return (
            sympy.log(base)
            if exponent == -1
            else base ** (exponent + 1) / (exponent + 1)
        ) / slope
    # What is left of two noises, σ₁² + σ₂²x².
    top, bottom = sympy.fraction(basis)
    if (
        top in (1, x)
        and (polynomial := bottom.as_poly(x))
        and polynomial.monoms() == [(2,), (0,)]
    ):
        a, c = polynomial.coeffs()
        return (
            sympy.log(bottom) / (2 * a)
            if top == x
            else sympy.atan(x * sympy.sqrt(a / c)) / sympy.sqrt(a * c)
        )
    return None


def without_expectations(expression: Expr) -> Expr:
    return expression.replace(Expectation, _over_draws)


def _over_draws(random: Expr) -> Expr:
    for coin, chance in coins_in(random).items():
        tosses = [
            each
            for each in sympy.preorder_traversal(random)
            if each.args[:2] == (coin, chance) and len(each.args) == 4
        ]
        heads, tails = (
            random.xreplace({each: each.args[side] for each in tosses})
            for side in (2, 3)
        )
        return chance * _over_draws(heads) + (1 - chance) * _over_draws(tails)
    for draw in draws_in([random]):
        terms = terms_of(random, [draw]).items()
        means = (weight * _over_one(basis, draw) for basis, weight in terms)
        return _over_draws(sympy.Add(*means))
    return random


def _over_one(basis: Expr, draw: Draw) -> Expr:
    if not basis.has(draw):
        return basis
    u = Symbol(draw.name, real=True)
    basis = basis.xreplace({draw: u})
    if isinstance(draw, NormalDraw):
        return Normal(u, sympy.S.Zero, sympy.S.One).average(basis)
    if basis.func == sympy.log and not (slope := basis.args[0].diff(u)).has(u):
        low, high = (
            sympy.expand(basis.args[0].xreplace({u: sympy.Integer(end)}))
            for end in (0, 1)
        )
        ends = [end * sympy.log(end) if end != 0 else 0 for end in (low, high)]
        return (ends[1] - ends[0]) / slope - 1
    integral = sympy.Integral(basis, (u, 0, 1))
    return integral.doit() if basis.is_polynomial(u) else integral
