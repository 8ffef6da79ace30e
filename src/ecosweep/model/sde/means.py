"""Means over the draws and the regimes, and what events add to a rate of growth.

The log of a population gains one term for each kind of event: its frequency, times the
mean log of the factor by which it multiplies the population (Bao, Mao, Yin & Yuan 2011
for jumps; Lewontin & Cohen 1969 for generations).
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.events import GENERATION, SWITCH, AtEvent
from ecosweep.model.sde.regimes import over_regimes
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import Equation, System
from ecosweep.reading.chance import (
    Expectation,
    InRegime,
    NormalDraw,
    UniformDraw,
    coins_in,
    draws_in,
    in_regime,
    regime_count,
)
from ecosweep.reading.functions import (
    Below,
    Floor,
    Lagged,
    Larger,
    Magnitude,
    Remainder,
    Smaller,
)
from ecosweep.reading.sampled import DISCRETE, outermost, with_means

_MOST_COINS = 8
"""Each toss doubles the work of a mean."""


def mean_over_draws(expression: Expr, varying: Iterable[Symbol]) -> Expr | None:
    """None where a draw cannot be parted from the state or the time, or quadrature
    would be rough."""
    if not (draws := draws_in([expression])):
        return expression
    if (averaged := _with_linear_draws_averaged(expression)) != expression:
        return mean_over_draws(averaged, varying)
    if count := regime_count(expression):
        regime = next(iter(expression.atoms(InRegime))).args[0]
        means = [
            mean_over_draws(in_regime(expression, k + 1), varying) for k in range(count)
        ]
        return (
            None
            if None in means
            else sympy.Add(
                *(mean * InRegime(regime, k + 1, count) for k, mean in enumerate(means))
            )
        )
    state, total = set(varying) - set(draws), sympy.S.Zero
    split = expression.replace(
        sympy.exp, lambda power: sympy.Mul(*map(sympy.exp, sympy.Add.make_args(power)))
    )
    for basis, weight in terms_of(split, {*state, *draws}).items():
        rest, random = basis.as_independent(*draws, as_Add=False)
        means = (
            [None]
            if random.free_symbols & state
            else list(map(_mean, _independent(random)))
        )
        if None in means:
            return None
        total += weight * rest * sympy.Mul(*means)
    return total


def _with_linear_draws_averaged(expression: Expr) -> Expr:
    """By the tower rule, a draw in which the expression is linear may be put at its
    mean, given the rest."""
    for draw in outermost(expression):
        value = sympy.Dummy()
        bases = terms_of(expression.xreplace({draw: value}), [value])
        if bases.keys() <= {1, value}:
            return expression.xreplace({draw: draw.mean})
    return expression


def _independent(product: Expr) -> Iterator[Expr]:
    """Its factors, joined where they share a draw."""
    left = [factor for factor in sympy.Mul.make_args(product) if factor != 1]
    while left:
        group = left.pop()
        while sharing := [
            factor
            for factor in left
            if set(draws_in([factor])) & set(draws_in([group]))
        ]:
            group, left = (
                group * sympy.Mul(*sharing),
                [factor for factor in left if factor not in sharing],
            )
        yield group


def _mean(random: Expr) -> Expr | None:
    draws, coins = draws_in([random]), coins_in(random)
    if isinstance(random, NormalDraw | UniformDraw):
        return sympy.Rational(random.median)
    if (
        random.func == sympy.exp
        and isinstance(draws[0], NormalDraw)
        and not draws_in([slope := random.args[0] / draws[0]])
    ):
        return sympy.exp(slope**2 / 2)
    smooth = len(draws) - len(coins)
    has_step = random.has(Floor, Remainder, *DISCRETE) or any(
        node.args[0] not in coins for node in random.atoms(Below)
    )
    if (
        has_step
        or smooth > (1 if random.has(Smaller, Larger, Magnitude) else 2)
        or len(coins) > _MOST_COINS
    ):
        return None
    return Expectation(random)


def log_factor(system: System, index: int, event: int) -> Expr:
    return log_of(system.factor(index, event))


def log_of(product: Expr, at_least_zero: bool = False) -> Expr:
    """With exponentials undone, so that it holds where they would underflow.

    With `at_least_zero`, a product that turns negative counts as zero.
    """
    factors = sympy.Mul.make_args(product)
    rest = sympy.Mul(*(factor for factor in factors if factor.func != sympy.exp))
    exponents = (factor.args[0] for factor in factors if factor.func == sympy.exp)
    if rest.is_number and not rest.is_positive:
        return -sympy.oo
    if at_least_zero and not rest.is_positive:
        rest = Larger(sympy.S.Zero, rest)
    return sympy.Add(sympy.log(rest), *exponents)


def _joins_two_times(expression: Expr, system: System) -> bool:
    for basis in terms_of(expression, {TIME, *system.variables}):
        lags = basis.atoms(Lagged)
        has_present = basis.xreplace({node: sympy.Dummy() for node in lags}).has(
            *system.variables
        )
        if len({node.args[1] for node in lags}) + has_present > 1:
            return True
    return False


def _over_events(system: System, index: int, increments: dict[int, Expr]) -> Expr:
    """Something whose average over time is what these increments, by event, add in a
    unit of time."""
    is_piecewise_constant = all(each.is_still for each in system.equations)
    is_piecewise_constant &= len(system.events_of(range(len(system.variables)))) == 1
    total = sympy.S.Zero
    for place, increment in increments.items():
        event, mean = system.events[place], mean_over_draws(increment, system.varying)
        # A random event sees the state as a random moment does. A periodic one sees it
        # at one phase only.
        is_typical = mean is not None and (
            event.rate is not None
            or not (
                mean.has(TIME)
                or (mean.has(*system.variables) and not is_piecewise_constant)
            )
        )
        is_typical = is_typical and event.condition is None
        # Between generations, a delay reaches one generation further back than it does
        # at their end.
        is_typical = is_typical and (
            event.rate is not None or not _joins_two_times(mean, system)
        )
        total += (
            event.frequency * mean
            if is_typical
            else AtEvent(event.number, increment, system.variables[index])
        )
    return total


def mean_log_gain(system: System, index: int) -> Expr:
    """What events add to the log of one variable."""
    return _over_events(
        system,
        index,
        {
            event: log_factor(system, index, event)
            for event in system.events_of([index])
        },
    )


def mean_log_drift(system: System, species: int) -> Expr:
    """Of a species' total, events included."""
    stages = system.species[species].stages
    before = sympy.Add(*(system.variables[stage] for stage in stages))
    increments = {
        event: log_factor(system, stages[0], event)
        if len(stages) == 1
        else sympy.log(
            (
                before
                + sympy.Add(
                    *(system.equations[stage].changes[event] for stage in stages)
                )
            )
            / before
        )
        for event in system.events_of(stages)
    }
    anchor = next((stage for stage in stages if system.events_of([stage])), stages[0])
    return system.total_log_drift(species) + _over_events(system, anchor, increments)


def mean_change(system: System, index: int) -> Expr:
    """Of a variable's own value, events included."""
    changes = system.equations[index].changes
    return system.drift[index] + _over_events(
        system, index, {e: changes[e] for e in system.events_of([index])}
    )


def smoothed_log_drift(system: System) -> list[Expr]:
    """A stand-in without events, whose equilibria show where the system lives and how
    fast it moves there."""
    found = []
    for index, drift in enumerate(system.log_drift):
        x = system.variables[index]
        for event in system.events_of([index]) if index not in system.regimes else ():
            change = system.equations[index].changes[event]
            if index in system.living:
                is_a_factor = change.xreplace({x: sympy.S.Zero}) == 0
                change = log_factor(system, index, event) if is_a_factor else change / x
            drift += system.events[event].frequency * typical(change, system)
        found.append(over_regimes(drift))
    return found


def typical(expression: Expr, system: System) -> Expr:
    """Its mean over the draws, or failing that its value at their medians."""
    mean = mean_over_draws(expression, system.varying)
    return at_medians(expression) if mean is None else mean


def at_medians(expression: Expr) -> Expr:
    """But for the draws that have a sampler, which are put at their means."""
    expression = with_means(expression)
    return expression.xreplace(
        {draw: sympy.Rational(draw.median) for draw in draws_in([expression])}
    )


def without_noise(system: System) -> System:
    """Jumps and regimes give way to their means. So do the draws of impulses; those of
    generations, to medians."""
    timed, equations = (
        [e for e, event in enumerate(system.events) if event.rate is None],
        [],
    )
    for each in system.equations:
        pairs = list(zip(system.events, each.changes, strict=True))
        jumps = (
            e.rate * typical(change, system)
            for e, change in pairs
            if e.rate is not None and e.kind != SWITCH
        )
        changes = (
            at_medians(change) if e.kind == GENERATION else typical(change, system)
            for e, change in pairs
        )
        equations.append(
            Equation(
                over_regimes(sympy.Add(each.drift, *jumps)),
                (),
                tuple(map(over_regimes, changes)),
            )
        )
    calm = replace(system, equations=tuple(equations), brownians=())
    return calm.with_events(timed)
