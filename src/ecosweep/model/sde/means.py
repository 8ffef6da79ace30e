"""Means over the draws and the regimes, and what events add to a rate of growth.

An event that multiplies a population by F adds ln F to its log. So the drift of the log
gains one term for each kind of event,

    frequency × E[ln F],

as in Bao, Mao, Yin & Yuan (2011) for jumps, and Lewontin & Cohen (1969) for
generations.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.events import GENERATION, SWITCH, AtEvent, Event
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
"""A budget for one mean, whose work doubles with each Bernoulli draw (a *coin*)."""
_MOST_SMOOTH_DRAWS, _MOST_DRAWS_AT_A_KINK = 2, 1
"""The dimensions of one quadrature. `evaluate` has rules for one draw and for two, and
only the first has enough nodes for a kink."""


def mean_over_draws(expression: Expr, varying: Iterable[Symbol]) -> Expr | None:
    """The mean over the draws, with the state, the time and the regime held fixed.

    The expression is expanded into terms g(state) h(draws), and each h is averaged. The
    result is None if some term does not factor in that way, or if quadrature would not
    average h accurately.
    """
    draws = draws_in([expression])
    if not draws:
        return expression
    simpler = _with_a_linear_draw_averaged(expression)
    if simpler != expression:
        return mean_over_draws(simpler, varying)
    if regime_count(expression):
        return _mean_in_each_regime(expression, varying)

    state = set(varying) - set(draws)
    separated = expression.replace(sympy.exp, _product_of_exponentials)
    total = sympy.S.Zero
    for basis, weight in terms_of(separated, {*state, *draws}).items():
        of_state, of_draws = basis.as_independent(*draws, as_Add=False)
        if of_draws.free_symbols & state:
            return None
        means = [_mean(factor) for factor in _independent_factors(of_draws)]
        if None in means:
            return None
        total += weight * of_state * sympy.Mul(*means)
    return total


def _product_of_exponentials(exponent: Expr) -> Expr:
    """exp(a + b) as exp(a) exp(b), which parts a draw from the state in Ricker's
    map."""
    return sympy.Mul(*map(sympy.exp, sympy.Add.make_args(exponent)))


def _mean_in_each_regime(expression: Expr, varying: Iterable[Symbol]) -> Expr | None:
    count = regime_count(expression)
    regime = next(iter(expression.atoms(InRegime))).args[0]
    terms = []
    for k in range(1, count + 1):
        mean = mean_over_draws(in_regime(expression, k), varying)
        if mean is None:
            return None
        terms.append(mean * InRegime(regime, k, count))
    return sympy.Add(*terms)


def _with_a_linear_draw_averaged(expression: Expr) -> Expr:
    """Puts one sampled draw in which the expression is linear at its mean, given the
    other draws. By the tower rule, E[a + b N] = E[a + b E[N | the others]]."""
    for draw in outermost(expression):
        value = sympy.Dummy()
        bases = terms_of(expression.xreplace({draw: value}), [value])
        if bases.keys() <= {1, value}:
            return expression.xreplace({draw: draw.mean})
    return expression


def _independent_factors(product: Expr) -> Iterator[Expr]:
    """The factors of a product, multiplied together where they share a draw. The mean
    of the product is the product of their means."""

    def share_a_draw(first: Expr, second: Expr) -> bool:
        return not set(draws_in([first])).isdisjoint(draws_in([second]))

    remaining = [factor for factor in sympy.Mul.make_args(product) if factor != 1]
    while remaining:
        group = remaining.pop()
        while linked := [each for each in remaining if share_a_draw(each, group)]:
            group *= sympy.Mul(*linked)
            remaining = [each for each in remaining if each not in linked]
        yield group


def _mean(random: Expr) -> Expr | None:
    """The mean of a function of draws and constants: in closed form, or as an
    `Expectation` for quadrature. None if quadrature would be rough or slow."""
    if isinstance(random, NormalDraw | UniformDraw):
        return sympy.Rational(random.median)  # Both laws are symmetric.
    draws, coins = draws_in([random]), coins_in(random)
    if random.func == sympy.exp and isinstance(draws[0], NormalDraw):
        slope = random.args[0] / draws[0]
        if not draws_in([slope]):
            return sympy.exp(slope**2 / 2)  # The mean of a lognormal number.

    # A coin's two sides are summed exactly. Any other step would spoil the quadrature.
    has_threshold = any(node.args[0] not in coins for node in random.atoms(Below))
    if has_threshold or random.has(Floor, Remainder, *DISCRETE):
        return None
    has_kink = random.has(Smaller, Larger, Magnitude)
    most_dimensions = _MOST_DRAWS_AT_A_KINK if has_kink else _MOST_SMOOTH_DRAWS
    if len(draws) - len(coins) > most_dimensions or len(coins) > _MOST_COINS:
        return None
    return Expectation(random)


def log_factor(system: System, index: int, event: int) -> Expr:
    """The log of the factor by which an event multiplies a variable."""
    return log_of(system.factor(index, event))


def log_of(product: Expr, at_least_zero: bool = False) -> Expr:
    """The log of a product, with ln exp(u) written as u, so that it holds where the
    exponential would underflow.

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
    """Whether some term depends on the state at two times, as x(t) x(t - 1) does."""
    for basis in terms_of(expression, {TIME, *system.variables}):
        lags = basis.atoms(Lagged)
        delays = {node.args[1] for node in lags}
        present_part = basis.xreplace({node: sympy.Dummy() for node in lags})
        has_present = present_part.has(*system.variables)
        if len(delays) + has_present > 1:
            return True
    return False


def _sees_the_time_average(event: Event, mean: Expr, system: System) -> bool:
    """Whether frequency × mean, averaged over time, is what the event adds."""
    if event.condition is not None:
        return False
    if event.rate is not None:
        return True  # An event at random, weighted by its rate, can come at any moment.
    # A periodic event sees the time and the state at one phase only. That is as good as
    # any other phase only if the state stands still between events of this one kind.
    only_this_moves = (
        all(each.is_still for each in system.equations)
        and len(system.events_of(range(len(system.variables)))) == 1
    )
    if mean.has(TIME) or (mean.has(*system.variables) and not only_this_moves):
        return False
    # Between generations, a delay reaches one generation further back than it does at
    # their end.
    return not _joins_two_times(mean, system)


def _over_events(system: System, index: int, increments: dict[int, Expr]) -> Expr:
    """An expression whose average over time is what the increments add in a unit of
    time. They are given by the places of their events, which move this variable."""
    total = sympy.S.Zero
    for place, increment in increments.items():
        event = system.events[place]
        mean = mean_over_draws(increment, system.varying)
        if mean is not None and _sees_the_time_average(event, mean, system):
            total += event.frequency * mean
        else:
            total += AtEvent(event.number, increment, system.variables[index])
    return total


def mean_log_gain(system: System, index: int) -> Expr:
    """What events add to the log of one variable, in a unit of time."""
    places = system.events_of([index])
    increments = {place: log_factor(system, index, place) for place in places}
    return _over_events(system, index, increments)


def mean_log_drift(system: System, species: int) -> Expr:
    """The drift of the log of a species' total, with what events add to that log."""
    stages = system.species[species].stages

    def log_factor_of_total(place: int) -> Expr:
        if len(stages) == 1:
            return log_factor(system, stages[0], place)
        before = sympy.Add(*system.symbols(stages))
        gain = sympy.Add(*(system.equations[stage].changes[place] for stage in stages))
        return sympy.log((before + gain) / before)

    increments = {e: log_factor_of_total(e) for e in system.events_of(stages)}
    moved = next((stage for stage in stages if system.events_of([stage])), stages[0])
    return system.total_log_drift(species) + _over_events(system, moved, increments)


def mean_change(system: System, index: int) -> Expr:
    """The drift of a variable's own value, with what events add to that value."""
    changes = system.equations[index].changes
    increments = {place: changes[place] for place in system.events_of([index])}
    return system.drift[index] + _over_events(system, index, increments)


def smoothed_log_drift(system: System) -> list[Expr]:
    """Each variable's log drift, with the events spread over time and the regimes
    averaged.

    This is only a stand-in. Its equilibria show where the system lives, and how fast it
    moves there.
    """

    def increment(index: int, place: int) -> Expr:
        x, change = system.variables[index], system.equations[index].changes[place]
        if index not in system.living:
            return change
        is_a_factor = change.xreplace({x: sympy.S.Zero}) == 0
        return log_factor(system, index, place) if is_a_factor else change / x

    found = []
    for index, drift in enumerate(system.log_drift):
        places = [] if index in system.regimes else system.events_of([index])
        for place in places:
            size = typical(increment(index, place), system)
            drift += system.events[place].frequency * size
        found.append(over_regimes(drift))
    return found


def typical(expression: Expr, system: System) -> Expr:
    """The mean over the draws; or where that cannot be found, the value at their
    medians."""
    mean = mean_over_draws(expression, system.varying)
    return at_medians(expression) if mean is None else mean


def at_medians(expression: Expr) -> Expr:
    """The expression with each uniform or normal number at its median, and each sampled
    draw, such as a Poisson one, at its mean."""
    expression = with_means(expression)
    medians = {draw: sympy.Rational(draw.median) for draw in draws_in([expression])}
    return expression.xreplace(medians)


def without_noise(system: System) -> System:
    """The deterministic skeleton of a system.

    White noise is dropped, jumps become drift, and regimes are averaged. The draws of
    an impulse are put at their means, and those of a generation at their medians.
    """

    def skeleton(equation: Equation) -> Equation:
        flows, changes = [equation.drift], []
        for event, change in zip(system.events, equation.changes, strict=True):
            if event.kind == GENERATION:
                size = at_medians(change)
            else:
                size = typical(change, system)
            if event.rate is not None and event.kind != SWITCH:
                flows.append(event.rate * size)
            changes.append(over_regimes(size))
        return Equation(over_regimes(sympy.Add(*flows)), (), tuple(changes))

    equations = tuple(map(skeleton, system.equations))
    not_random = [e for e, event in enumerate(system.events) if event.rate is None]
    return replace(system, equations=equations, brownians=()).with_events(not_random)
