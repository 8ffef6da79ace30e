"""The law of a count in the next generation, for each count in this one.

If the next count is g(x, D), for the present state x and some draws D, then

    P(next = k | x) = Σ_d P(D = d | x) [g(x, d) = k].

The sum runs over a table with one axis for each draw. A continuous draw takes the nodes
of a quadrature rule. Terms of g that share no draw are tabulated apart, and their laws
are convolved.
"""

import numpy as np
import sympy
from scipy.special import betainc, betaln, gammainc, gammaln, xlog1py, xlogy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats
from ecosweep.reading.chance import UniformDraw, coins_in, draws_in, quadrature_rule
from ecosweep.reading.evaluate import Values, evaluate
from ecosweep.reading.sampled import DISCRETE, Gamma, Poisson, Sampled, with_means

_MOST_OUTCOMES = 10_000_000
"""A budget of about a second, for a table of all the states and the values of the
draws."""
_NODES_PER_ROOT = 12
"""A continuous draw has this many nodes times the root of the number of states, since a
Poisson law is that narrow beside the range of its mean. The answers for two numbers of
states must then agree."""


class TooManyOutcomesError(Exception):
    """The table of outcomes would pass its budget."""


def next_law(after: Expr, state: Values, constants: Values, size: int) -> Floats:
    """[state, count]: the law of `after`, for the counts up to size - 1 and then for
    all larger counts together. `state` gives each variable as [state]."""
    parts = _independent_parts(after)
    total, *others = (_law_of(part, state, constants, size) for part in parts)
    for other in others:
        for row in range(len(total)):
            of_the_sum = np.convolve(total[row], other[row])
            total[row] = [*of_the_sum[:size], of_the_sum[size:].sum()]
    return total


def _independent_parts(total: Expr) -> list[Expr]:
    """The terms of a sum of discrete draws, if they are independent. Any other
    expression is one part."""
    terms = sympy.Add.make_args(total)
    seeds = [set(draws_in([term])) for term in terms]
    share_no_draw = sum(map(len, seeds)) == len(set().union(*seeds))
    are_counts = all(term.func in DISCRETE for term in terms)
    return list(terms) if share_no_draw and are_counts else [total]


class _Outcomes:
    """The values of the draws so far, and the probability of each combination, as [last
    draw, ..., first draw, state]."""

    def __init__(self, state: Values, constants: Values) -> None:
        self.constants = constants
        self.values = {name: np.asarray(each) for name, each in state.items()}
        self.chances = np.ones(len(next(iter(self.values.values()))))

    def at(self, expression: Expr) -> Floats:
        return evaluate(expression, {**self.constants, **self.values})

    def on_a_new_axis(self, values: Floats) -> Floats:
        return values.reshape(-1, *[1] * self.chances.ndim)

    def add(self, name: str, values: Floats, chances: Floats) -> None:
        """A further draw, whose `chances` are [value, ...] given the earlier draws."""
        if self.chances.size * len(values) > _MOST_OUTCOMES:
            raise TooManyOutcomesError
        self.values[name] = self.on_a_new_axis(values)
        self.chances = self.chances * chances


def _law_of(value: Expr, state: Values, constants: Values, size: int) -> Floats:
    """[state, count], as `next_law` gives it, from one table of outcomes."""
    outcomes = _Outcomes(state, constants)
    _add_tosses_and_continuous_draws(outcomes, value, size)
    # The last value of a discrete draw stands for all counts from `size` up.
    values_of_a_count = np.append(np.arange(float(size)), np.inf)
    while draws := _innermost(value):
        draw, name = draws[0], f"count {len(outcomes.values)}"
        chances = _chances(draw, _gamma_in(draw, value), outcomes, size)
        outcomes.add(name, values_of_a_count, chances)
        value = value.xreplace({draw: Symbol(name)})

    counts = np.broadcast_to(outcomes.at(value), outcomes.chances.shape)
    # What is undefined after a count past the last state is taken to be past it too.
    counts = np.clip(np.nan_to_num(counts, nan=size), 0, size).round().astype(int)
    states, columns = counts.shape[-1], size + 1
    places = counts + columns * np.arange(states)
    law = np.bincount(places.ravel(), outcomes.chances.ravel(), states * columns)
    return law.reshape(states, columns).astype(float)


def _add_tosses_and_continuous_draws(
    outcomes: _Outcomes, value: Expr, size: int
) -> None:
    """A gamma draw that belongs to a negative binomial is left to `_chances`."""
    gammas = filter(None, (_gamma_in(each, value) for each in value.atoms(Poisson)))
    of_counts = {each.seed for each in [*value.atoms(*DISCRETE), *gammas]}
    coins = coins_in(value)
    for draw in draws_in([value]):
        if draw in of_counts:
            continue
        if draw in coins:
            # A toss is heads where its uniform draw is under the chance of heads.
            sides, heads = np.array([0.0, 1.0]), outcomes.at(coins[draw])
            is_heads = outcomes.on_a_new_axis(sides) == 0
            outcomes.add(draw.name, sides, np.where(is_heads, heads, 1 - heads))
        else:
            odd_count = 2 * int(_NODES_PER_ROOT * np.sqrt(size) / 2) + 1
            nodes, weights = quadrature_rule(isinstance(draw, UniformDraw), odd_count)
            outcomes.add(draw.name, nodes, outcomes.on_a_new_axis(weights))


def _innermost(value: Expr) -> list[Sampled]:
    """The discrete draws that have no other discrete draw in their arguments."""
    draws = sorted(value.atoms(*DISCRETE), key=str)
    return [each for each in draws if len(each.atoms(*DISCRETE)) == 1]


def _gamma_in(draw: Sampled, whole: Expr) -> Sampled | None:
    """The gamma factor of a Poisson draw's mean, if nothing else in the `whole` uses
    that factor. The two together are one negative binomial draw."""
    factors = sympy.Mul.make_args(draw.args[1]) if draw.func == Poisson else ()
    for factor in (each for each in factors if each.func == Gamma):
        if not whole.xreplace({draw: draw.args[1] / factor}).has(factor.seed):
            return factor
    return None


def _chances(
    draw: Sampled, gamma: Sampled | None, outcomes: _Outcomes, size: int
) -> Floats:
    """[count, ...]: the law of a discrete draw, for the counts under `size` and then
    for all larger counts together."""
    at, k = outcomes.at, outcomes.on_a_new_axis(np.arange(float(size)))
    if gamma is not None:
        shape, scale = at(gamma.args[1]), at(draw.args[1] / gamma)
        logs, tail = _negative_binomial(k, shape, scale)
    elif draw.func == Poisson:
        logs, tail = _poisson(k, at(draw.args[1]))
    else:
        logs, tail = _binomial(k, at(draw.args[1]), at(draw.args[2]))
    mean = at(with_means(draw))
    tail = np.where(mean == 0, 0.0, tail)
    # After a count past the last state, this one is taken to be past it too.
    chances = np.where(np.isfinite(mean), np.exp(logs), 0.0)
    tail = np.where(np.isfinite(mean), tail, 1.0)
    return np.concatenate([chances, np.broadcast_to(tail, chances[:1].shape)])


def _poisson(k: Floats, mean: Floats) -> tuple[Floats, Floats]:
    """ln P(k) for k = 0, 1, ..., with P(k) = mean^k e^-mean / k!; and the probability
    of all larger counts."""
    return xlogy(k, mean) - mean - gammaln(k + 1), gammainc(len(k), mean)


def _binomial(k: Floats, n: Floats, p: Floats) -> tuple[Floats, Floats]:
    """As `_poisson`, with P(k) = C(n, k) p^k (1 - p)^(n - k)."""
    p = np.where(n == 0, 0.0, p)  # With no trials, p may be 0/0.
    log_ways = -betaln(k + 1, n - k + 1) - np.log(n + 1)
    logs = log_ways + xlogy(k, p) + xlog1py(n - k, -p)
    size = len(k)
    tail = np.where(n >= size, betainc(size, n - size + 1, p), 0.0)
    return np.where(k <= n, logs, -np.inf), tail


def _negative_binomial(
    k: Floats, shape: Floats, scale: Floats
) -> tuple[Floats, Floats]:
    """As `_poisson`, with P(k) = C(shape + k - 1, k) scale^k / (1 + scale)^(shape +
    k)."""
    log_ways = -betaln(shape, k + 1) - np.log(shape + k)
    logs = log_ways + xlogy(k, scale) - xlog1py(shape + k, scale)
    is_surely_zero = shape * scale == 0
    logs = np.where(is_surely_zero, np.log(k == 0), logs)
    return logs, betainc(len(k), shape, scale / (1 + scale))
