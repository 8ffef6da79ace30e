"""Exact means over a draw, or over the stationary law of one variable.

For dx = f dt + g dW the stationary density is in proportion to

    exp(∫ 2f/g² dx) / g²

(Karlin & Taylor 1981, section 15.5). Logistic growth gives a Gamma law, an inflow an
inverse Gamma, Gompertz growth a lognormal, and Ornstein and Uhlenbeck's process a
normal one. Their moments are in closed form, and any other mean stays an integral.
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
"""Partial fractions are taken only of a variance up to this degree, which is that of
the noise (σ₁ + σ₂x)x."""
_LONGEST_FRACTION = 24
"""A budget on their operations. That noise under logistic growth with a harvest has 15,
and twice as many take seconds."""


@dataclass(frozen=True)
class Normal:
    x: Symbol
    mean: Expr
    variance: Expr

    def average(self, basis: Expr) -> Expr:
        """In closed form for a polynomial times exp(kx), and otherwise an integral."""
        x = self.x
        factors = sympy.Mul.make_args(basis)
        exponents = (each.args[0] for each in factors if each.func == sympy.exp)
        tilt = sympy.Add(*exponents).diff(x)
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
        mean = self.of_log.average(sympy.expand_log(in_logs, force=True))
        return sympy.expand(mean, deep=True, mul=False, multinomial=False)


@dataclass(frozen=True)
class Gamma:
    """y = rate · x^power has the density y^(shape - 1) e^-y / Γ(shape)."""

    x: Symbol
    shape: Expr
    rate: Expr
    power: Expr
    signs: Signs

    def average(self, basis: Expr) -> Expr:
        x = self.x
        exponent = sympy.powsimp(basis.diff(x) * x / basis)
        if not exponent.has(x):
            return self._of_a_power(basis.xreplace({x: sympy.S.One}), exponent)

        # From here x stands for y, in which the integrand keeps its size in any units.
        in_y = basis.xreplace({x: (x / self.rate) ** (1 / self.power)})
        constant, function = sympy.factor(in_y).as_independent(x, as_Add=False)
        top, bottom = sympy.fraction(function)
        line = bottom.as_poly(x) if top in (1, x) else None
        if line and line.monoms() == [(1,), (0,)]:
            # Holling's type II. With the shape k, the mean of 1/(y + c) is e^c E_k(c),
            # and that of y/(y + c) is k e^c E_(k+1)(c).
            slope, offset = line.coeffs()
            c = offset / slope
            factor, order = (
                (self.shape, self.shape + 1) if top == x else (1, self.shape)
            )
            return constant / slope * factor * sympy.exp(c) * expint(order, c)
        powers = sympy.powsimp(function * x ** (self.shape - 1), combine="exp")
        integral = OverAPeak(powers * sympy.exp(-x), (x, 0, sympy.oo))
        return constant * integral / sympy.gamma(self.shape)

    def _of_a_power(self, factor: Expr, exponent: Expr) -> Expr:
        """The mean of factor · x^exponent, from E y^n = Γ(shape + n) / Γ(shape)."""
        shape, n = self.shape, exponent / self.power
        if not self.signs.is_never_negative(n).all():
            if not self.signs.is_positive(shape + n).all():
                raise NoFormulaError("a moment of the residents is infinite")
            self.signs.relied_on.add(shape + n)
        if n.is_Integer:
            moment = sympy.rf(shape, n)
        else:
            moment = sympy.gamma(shape + n) / sympy.gamma(shape)
        return factor * moment / self.rate**n


@dataclass(frozen=True)
class Density:
    """Any other law on the positive numbers. Its `density` need not integrate to 1."""

    x: Symbol
    density: Expr

    def average(self, basis: Expr) -> Expr:
        everywhere = (self.x, 0, sympy.oo)
        weighted = sympy.powsimp(basis * self.density, combine="exp")
        return OverAPeak(weighted, everywhere) / OverAPeak(self.density, everywhere)


Law = Normal | LogNormal | Gamma | Density


def stationary_law(system: System, signs: Signs) -> Law | None:
    """For a system of one variable, with no seasons or events. None if its noise may
    vanish, or if the integral in the exponent is not elementary."""
    (x,), (drift,) = system.variables, system.drift
    variance = sympy.factor_terms(sympy.Add(*(term**2 for term in system.noise[0])))
    if not signs.is_positive(variance).all():
        return None
    if (potential := _antiderivative(2 * drift, variance, x)) is None:
        return None
    # Constant factors of the density do not matter.
    _, varying_factor = variance.as_independent(x, as_Add=False)
    log_density = potential - sympy.expand_log(sympy.log(varying_factor), force=True)
    terms = terms_of(log_density, [x])
    terms.pop(sympy.S.One, None)
    if x.is_positive:
        return _of_an_abundance(x, terms, signs)
    if terms.keys() - {x} == {x**2}:
        return _normal(x, terms.get(x, sympy.S.Zero), terms[x**2])
    return None


def _of_an_abundance(x: Symbol, terms: Terms, signs: Signs) -> Law:
    """The law whose log density has these terms."""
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
    """The law whose log density is linear · x + quadratic · x², plus a constant."""
    return Normal(x, sympy.expand(-linear / (2 * quadratic)), -1 / (2 * quadratic))


def _antiderivative(numerator: Expr, denominator: Expr, x: Symbol) -> Expr | None:
    """∫ numerator/denominator dx, term by term, after partial fractions if they are
    needed. None if `_primitive` does not know some term."""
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
    """∫ basis dx, for ln(x)/x, (ax + b)^n, 1/(ax² + c) and x/(ax² + c)."""
    if basis == sympy.log(x) / x:
        return sympy.log(x) ** 2 / 2
    base, exponent = basis.as_base_exp() if basis.has(x) else (x, sympy.S.Zero)
    if not exponent.has(x) and not (slope := base.diff(x)).has(x):
        if exponent == -1:
            return sympy.log(base) / slope
        return base ** (exponent + 1) / (exponent + 1) / slope
    # Two noises leave the denominator σ₁² + σ₂²x².
    top, bottom = sympy.fraction(basis)
    polynomial = bottom.as_poly(x) if top in (1, x) else None
    if not polynomial or polynomial.monoms() != [(2,), (0,)]:
        return None
    a, c = polynomial.coeffs()
    if top == x:
        return sympy.log(bottom) / (2 * a)
    return sympy.atan(x * sympy.sqrt(a / c)) / sympy.sqrt(a * c)


def without_expectations(expression: Expr) -> Expr:
    """The expression with each mean over draws worked out."""
    return expression.replace(Expectation, _over_draws)


def _over_draws(random: Expr) -> Expr:
    """The mean over the first toss or draw, and then over the rest in the same way."""
    if coins := coins_in(random):
        coin, chance = next(iter(coins.items()))
        # A toss is Below(coin, chance, value for heads, value for tails).
        tosses = [
            each
            for each in sympy.preorder_traversal(random)
            if each.args[:2] == (coin, chance) and len(each.args) == 4
        ]
        heads = random.xreplace({toss: toss.args[2] for toss in tosses})
        tails = random.xreplace({toss: toss.args[3] for toss in tosses})
        return chance * _over_draws(heads) + (1 - chance) * _over_draws(tails)
    if draws := draws_in([random]):
        terms = terms_of(random, [draws[0]]).items()
        means = (weight * _over_one(basis, draws[0]) for basis, weight in terms)
        return _over_draws(sympy.Add(*means))
    return random


def _over_one(basis: Expr, draw: Draw) -> Expr:
    """The mean over one draw, which is standard normal or uniform on (0, 1)."""
    if not basis.has(draw):
        return basis
    u = Symbol(draw.name, real=True)
    basis = basis.xreplace({draw: u})
    if isinstance(draw, NormalDraw):
        return Normal(u, sympy.S.Zero, sympy.S.One).average(basis)
    if basis.func == sympy.log and not (slope := basis.args[0].diff(u)).has(u):
        # The mean of ln y, for y uniform on (a, b), is (b ln b - a ln a)/(b - a) - 1.
        low, high = (
            sympy.expand(basis.args[0].xreplace({u: sympy.Integer(end)}))
            for end in (0, 1)
        )
        ends = [end * sympy.log(end) if end != 0 else 0 for end in (low, high)]
        return (ends[1] - ends[0]) / slope - 1
    integral = sympy.Integral(basis, (u, 0, 1))
    return integral.doit() if basis.is_polynomial(u) else integral
