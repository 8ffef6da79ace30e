"""The law of a count in the next generation, for each count in this one.

The expression is summed over all the values of its draws, each with its chance. A
continuous draw takes the nodes of a quadrature rule. Terms that share no draw are
summed apart, and their laws convolved.
"""

from collections.abc import Callable

import numpy as np
import sympy
from scipy.special import betainc, betaln, gammainc, gammaln, xlog1py, xlogy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats
from ecosweep.reading.chance import UniformDraw, coins_in, draws_in, quadrature_rule
from ecosweep.reading.evaluate import Values, evaluate
from ecosweep.reading.sampled import DISCRETE, Gamma, Poisson, Sampled, with_means

_MOST_OUTCOMES = 10_000_000
"""Over all the states and the values of the draws, which takes about a second."""
_NODES_PER_ROOT = 12
"""Times the root of the number of states, since a Poisson law is that narrow beside the
range of its mean. The answers for two numbers of states must then agree."""


class TooManyOutcomesError(Exception):
    pass


def next_law(after: Expr, state: Values, constants: Values, size: int) -> Floats:
    """[state, count], for the counts up to size - 1 and then for all that are larger.
    `state` gives each variable as [state]."""
    first, *others = (
        _summed(part, state, constants, size) for part in _independent(after)
    )
    for other in others:
        for row, (one, two) in enumerate(zip(first, other, strict=True)):
            both = np.convolve(one, two)
            first[row] = [*both[:size], both[size:].sum()]
    return first


def _independent(total: Expr) -> list[Expr]:
    """Parts that share no draw, and none of which can be negative."""
    terms = sympy.Add.make_args(total)
    seeds = [set(draws_in([term])) for term in terms]
    is_apart = sum(map(len, seeds)) == len(set().union(*seeds))
    return (
        list(terms) if is_apart and all(t.func in DISCRETE for t in terms) else [total]
    )


def _summed(value: Expr, state: Values, constants: Values, size: int) -> Floats:
    rows = len(next(iter(state.values())))  # type: ignore[arg-type]
    known = {name: np.asarray(each) for name, each in state.items()}
    weights = np.ones(rows)

    def branch(name: str, values: Floats) -> None:
        """Gives the outcomes one more axis, at the front."""
        if weights.size * len(values) > _MOST_OUTCOMES:
            raise TooManyOutcomesError
        known[name] = values.reshape(-1, *[1] * weights.ndim)

    def at(expression: Expr) -> Floats:
        return evaluate(expression, {**constants, **known})

    mixed = filter(None, (_gamma_in(each, value) for each in value.atoms(Poisson)))
    counted = {each.seed for each in [*value.atoms(*DISCRETE), *mixed]}
    coins = coins_in(value)
    for draw in (each for each in draws_in([value]) if each not in counted):
        if draw in coins:
            branch(draw.name, np.array([0.0, 1.0]))
            chance = at(coins[draw])
            weights = weights * np.where(known[draw.name] == 0, chance, 1 - chance)
        else:
            count = 2 * int(_NODES_PER_ROOT * np.sqrt(size) / 2) + 1
            nodes, own = quadrature_rule(isinstance(draw, UniformDraw), count)
            branch(draw.name, nodes)
            weights = weights * own.reshape(known[draw.name].shape)
    while draws := _innermost(value):
        draw, name = draws[0], f"count {len(known)}"
        chances = _chances(draw, _gamma_in(draw, value), at, size, weights.ndim)
        branch(name, np.append(np.arange(len(chances) - 1.0), np.inf))
        weights = weights * chances
        value = value.xreplace({draw: Symbol(name)})
    # What is undefined after a count past the last state is taken to be past it too.
    counts = np.nan_to_num(np.broadcast_to(at(value), weights.shape), nan=size)
    places = np.clip(counts, 0, size).round().astype(int) + (size + 1) * np.arange(rows)
    found = np.bincount(places.ravel(), weights.ravel(), rows * (size + 1))
    return found.reshape(rows, size + 1).astype(float)


def _innermost(value: Expr) -> list[Sampled]:
    draws = sorted(value.atoms(*DISCRETE), key=str)
    return [each for each in draws if len(each.atoms(*DISCRETE)) == 1]


def _gamma_in(draw: Sampled, whole: Expr) -> Sampled | None:
    """The factor of a Poisson mean that makes it a negative binomial, if any."""
    factors = sympy.Mul.make_args(draw.args[1]) if draw.func == Poisson else ()
    for factor in (each for each in factors if each.func == Gamma):
        if not whole.xreplace({draw: draw.args[1] / factor}).has(factor.seed):
            return factor
    return None


def _chances(
    draw: Sampled,
    gamma: Sampled | None,
    at: Callable[[Expr], Floats],
    size: int,
    depth: int,
) -> Floats:
    """[count, ...], for the counts under `size` and then for all the rest."""
    k = np.arange(float(size)).reshape(-1, *[1] * depth)
    if gamma is not None:
        shape, scale = at(gamma.args[1]), at(draw.args[1] / gamma)
        ways = -betaln(shape, k + 1) - np.log(shape + k)
        logs = ways + xlogy(k, scale) - xlog1py(shape + k, scale)
        logs = np.where(shape * scale == 0, np.log(k == 0), logs)
        rest = betainc(size, shape, scale / (1 + scale))
    elif draw.func == Poisson:
        mean = at(draw.args[1])
        logs, rest = xlogy(k, mean) - mean - gammaln(k + 1), gammainc(size, mean)
    else:
        n, p = at(draw.args[1]), at(draw.args[2])
        p = np.where(n == 0, 0.0, p)
        ways = -betaln(k + 1, n - k + 1) - np.log(n + 1)
        logs = np.where(k <= n, ways + xlogy(k, p) + xlog1py(n - k, -p), -np.inf)
        rest = np.where(n >= size, betainc(size, n - size + 1, p), 0.0)
    # After a count past the last state, this one is taken to be past it too.
    mean = at(with_means(draw))
    chances = np.where(np.isfinite(mean), np.exp(logs), 0.0)
    rest = np.where(np.isfinite(mean), np.where(mean == 0, 0.0, rest), 1.0)
    return np.concatenate([chances, np.broadcast_to(rest, chances[:1].shape)])
