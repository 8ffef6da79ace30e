"""The invasion rate of a rare block, which is its top Lyapunov exponent among the
residents.

In general it is the average of the log drift of the block's total (Hening, Nguyen &
Schreiber 2022). For one variable with dx = x (f dt + Σ σ_k dW_k), that is

    λ = mean(f - Σ σ_k²/2).

Suppose that all the members of a block share their noises and the factors of their
events, and that the matrix A of flows between them is constant. Then λ is the top
eigenvalue of A, plus the average of the log drift that they share. `characteristic.py`
treats delays and generations.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Ints, everywhere
from ecosweep.model.boundary.asymptotics import is_finite, limit
from ecosweep.model.boundary.linearisation import Block, Linearisation
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.boundary.subsystem import Subsystem
from ecosweep.model.boundary.zeros import is_shaken_at_zero
from ecosweep.model.sde.algebra import ROUNDING
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.classes import alike
from ecosweep.model.sde.events import AtEvent
from ecosweep.model.sde.means import mean_log_drift, mean_log_gain, typical
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import Equation, System
from ecosweep.model.time.shocks import is_left_nothing
from ecosweep.reading.functions import Lagged
from ecosweep.theory import causes
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.methods import CLOSED_FORM
from ecosweep.theory.rates.averages import averages
from ecosweep.theory.rates.characteristic import characteristic_root, rate_of_one_cycle
from ecosweep.theory.simulation.ergodic import Effort


def invasion_rates(
    linear: Linearisation,
    blocks: list[Block],
    rows: Ints,
    effort: Effort,
    among: Block = frozenset(),
) -> dict[Block, Estimates]:
    """Each block's rate, at some of the structure's points.

    Under ratio dependence, `among` is a mixture of rare variables. Each block is then
    either that mixture, or is far rarer still.
    """
    leaders = []
    if among:
        leaders.append((among, [linear.equation(i, among) for i in sorted(among)]))
    found: dict[Block, Estimates] = {}
    to_average: dict[Block, Expr] = {}
    for block in blocks:
        rarer = block if among and block != among else frozenset()
        equations = [linear.equation(i, block | among, rarer) for i in sorted(block)]
        model = linear.with_invaders(*(leaders if rarer else []), (block, equations))
        settled = without_an_average(linear, model, equations, len(rows))
        if settled is not None:
            found[block] = settled
        elif (log_drift := _log_drift_of_one_variable(model.system)) is not None:
            to_average[block] = log_drift
        else:
            found[block] = _lyapunov_exponent(linear, model, rows, effort)
    if to_average:
        # These are averaged together, so that one run of the residents serves them all.
        model = linear.with_invaders(*leaders)[rows]
        invaders = _invaders(linear, model)
        rates = averages(
            model, list(to_average.values()), linear.signs, effort, invaders
        )
        found |= dict(zip(to_average, rates, strict=True))
    return {block: found[block] for block in blocks}


def _log_drift_of_one_variable(system: System) -> Expr | None:
    """That of the last species, as a function of the residents alone. None if the
    species has stages, or if its own past or its size at events enters."""
    if len(system.species[-1].stages) > 1:
        return None
    x, log_drift = system.variables[-1], mean_log_drift(system, -1)
    if any(each.has(x) for each in log_drift.atoms(Lagged, AtEvent)):
        return None
    # Its equation is homogeneous, so x cancels from a term such as x/(x + px).
    return log_drift.xreplace({x: sympy.S.One})


def mean_inflow(
    linear: Linearisation, block: Block, rows: Ints, effort: Effort
) -> Estimates | None:
    """What the residents put into the block on average, if they feed it at only some of
    their states; otherwise None."""
    if (inflow := linear.conditional_inflow(block)) == 0:
        return None
    model = linear.with_invaders()
    if not is_finite(inflow):
        return Estimates.missing(len(rows), causes.NO_LIMIT)
    if cause := _fault_of_residents(linear, model, model.needed_for([inflow])):
        return Estimates.missing(len(rows), cause)
    (mean,) = averages(
        model[rows], [typical(inflow, model.system)], linear.signs, effort
    )
    return mean


def _invaders(linear: Linearisation, model: Subsystem) -> list[str]:
    """The names of the model's species that are absent from the face."""
    system, absent = model.system, set(linear.structure.symbols(linear.absent))
    return [
        each.name
        for each in system.species
        if system.variables[each.stages[0]] in absent
    ]


def without_an_average(
    linear: Linearisation, model: Subsystem, equations: list[Equation], count: int
) -> Estimates | None:
    """The rate of the model's last species if it is infinite or does not exist. None if
    an average is needed."""
    if not all(is_finite(term) for equation in equations for term in equation.noise):
        return Estimates.missing(count, causes.CAN_BE_LOST)
    if len(equations) == 1 and equations[0].drift in (sympy.oo, -sympy.oo):
        if _has_a_pole_in_its_past(linear, model.system.variables[-1]):
            return Estimates.missing(count, causes.DELAYED_POLE)
        return Estimates.of(np.full(count, float(equations[0].drift)), 0.0, CLOSED_FORM)
    needed = model.needed_for(model.system.symbols(model.system.species[-1].stages))
    cause = _fault_of_residents(linear, model, needed)
    return Estimates.missing(count, cause) if cause else None


def _has_a_pole_in_its_past(linear: Linearisation, x: Symbol) -> bool:
    """Whether its equation has a term such as x(t - 1)^-b or ln x(t - τ). Its log then
    follows a linear delay equation, which may swing ever wider."""
    system = linear.structure.system
    terms = sympy.Tuple(*system.terms([system.variables.index(x)]))
    past = {
        node: sympy.Dummy(positive=True)
        for node in terms.atoms(Lagged)
        if node.args[0] == x
    }
    parts = terms.xreplace(past).atoms(sympy.Pow, sympy.log)
    return any(
        each.has(*past.values())
        and not is_finite(limit(each, past.values(), linear.signs))
        for each in parts
    )


def _fault_of_residents(
    linear: Linearisation, model: Subsystem, needed: list[int]
) -> str:
    """Why these variables have no stationary law to average over. Empty if nothing is
    against one."""
    system, structure = model.system, linear.structure
    if not all(map(is_finite, system.terms(needed))):
        return causes.NO_LIMIT
    fragile = structure.symbols(structure.can_be_lost & linear.face)
    if not set(fragile).isdisjoint(system.symbols(needed)):
        return causes.CAN_BE_LOST
    populations = (index for index in needed if index in system.living)
    if any(is_shaken_at_zero(system, index, linear.signs) for index in populations):
        return causes.NOISE_AT_ZERO
    return ""


def _lyapunov_exponent(
    linear: Linearisation, model: Subsystem, rows: Ints, effort: Effort
) -> Estimates:
    """The rate of the model's last species, by the first method that applies."""
    invaders, signs = _invaders(linear, model), linear.signs
    model, at_rest = _with_resting_residents_fixed(model, invaders, signs, effort)
    model = model[rows]
    system = model.system

    def average(of: Expr) -> Estimates:
        return averages(model, [of], signs, effort, invaders)[0]

    if (root := characteristic_root(model, signs)) is not None:
        found = root
    elif (rate := rate_of_one_cycle(model, signs)) is not None:
        found = average(rate)
    elif (split := constant_flows(system, signs)) is not None:
        flows, common = split
        found = _top_eigenvalue(flows, model).plus(average(common))
    else:
        found = average(mean_log_drift(system, -1))
        is_fatal = is_left_nothing(system, model.points, len(system.species) - 1)
        minus_infinity = Estimates.of(np.array([-np.inf]), 0.0, CLOSED_FORM)
        found[is_fatal & np.isnan(found.value)] = minus_infinity
    for level in at_rest:
        found = found.resting_on(level[rows])
    return found


def _top_eigenvalue(flows: list[list[Expr]], model: Subsystem) -> Estimates:
    entries = [[model.points.evaluate(entry) for entry in row] for row in flows]
    matrices = np.moveaxis(np.array(entries), -1, 0)
    is_defined = everywhere(np.isfinite(matrices), (1, 2))
    eigenvalues = np.linalg.eigvals(np.where(is_defined[:, None, None], matrices, 0.0))
    top = np.where(is_defined, eigenvalues.real.max(axis=1), np.nan)
    return Estimates.of(
        top, ROUNDING * np.abs(eigenvalues).max(axis=1), CLOSED_FORM, causes.NO_LIMIT
    )


def constant_flows(
    system: System, signs: Signs
) -> tuple[list[list[Expr]], Expr] | None:
    """Splits the last species' equations into constant flows and a shared log drift.

    If its drift is A y, with a for the first entry of A, the flows are A - aI. The
    shared log drift is a, plus the mean gain at events, less half the variance. None
    unless the flows are constant, and the members share their noises and events.
    """
    stages = system.species[-1].stages
    members = system.symbols(stages)
    if not _share_their_shocks(system, stages, signs):
        return None
    if (at_events := mean_log_gain(system, stages[0])).has(*members):
        return None
    rows = [terms_of(system.drift[stage], members) for stage in stages]
    for row in rows:
        if any(basis not in members and weight != 0 for basis, weight in row.items()):
            return None

    def collected(entry: Expr) -> Expr:
        return sympy.Add(*(b * w for b, w in terms_of(entry, system.varying).items()))

    matrix = sympy.Matrix([[row.get(x, 0) for x in members] for row in rows])
    first = matrix[0, 0]
    flows = (matrix - first * sympy.eye(len(members))).applyfunc(collected)
    if flows.free_symbols & system.varying:
        return None
    return flows.tolist(), first + at_events - system.variance(stages[0]) / 2


def _share_their_shocks(system: System, stages: Sequence[int], signs: Signs) -> bool:
    """Whether each event and each noise multiplies all these stages by one factor,
    which does not depend on them."""
    members = system.symbols(stages)

    def is_shared(terms: list[Expr]) -> bool:
        if any(term.has(*members) for term in terms):
            return False
        return all(signs.is_zero(term - terms[0]) for term in terms[1:])

    factors = [[system.factor(i, e) for i in stages] for e in system.events_of(stages)]
    noises = zip(*(system.volatility[i] for i in stages), strict=True)
    return all(map(is_shared, [*factors, *map(list, noises)]))


def _with_resting_residents_fixed(
    model: Subsystem, invaders: list[str], signs: Signs, effort: Effort
) -> tuple[Subsystem, list[Estimates]]:
    """The model with constants in place of the residents that come to rest; and the
    levels of those residents, whose errors pass on to the rate."""
    levels = []
    while group := comes_to_rest(model, invaders, [], signs):
        symbols = model.system.symbols(group)
        # At rest a variable equals its mean. With no rounds, nothing is simulated.
        means = averages(model, list(symbols), signs, replace(effort, rounds=0))
        if not alike(np.all([np.isfinite(each.value) for each in means], axis=0)):
            break
        fixed = {x: Symbol(f"{x.name} at rest", real=True) for x in symbols}
        values = {
            fixed[x].name: mean.value for x, mean in zip(symbols, means, strict=True)
        }
        signs.learn(values)
        model = replace(model, system=model.system.substituted(fixed))
        others = [i for i in range(len(model.system.variables)) if i not in group]
        model = model.with_constants(values).part(others, every_noise=True)
        levels += means
    return model, levels


def comes_to_rest(
    model: Subsystem, invaders: list[str], used: list[Expr], signs: Signs
) -> list[int]:
    """The first group of residents that comes to rest, and that bears on the invaders
    or on the expressions `used`. Empty if there is none."""
    system = model.system
    rare = [i for each in system.species if each.name in invaders for i in each.stages]
    relevant = model.needed_for([*system.symbols(rare), *used])
    for index in sorted(set(relevant) - set(rare)):
        group = model.needed_for(system.symbols([index]))
        if _is_undisturbed_and_simple(system, group, signs):
            return group
    return []


def _is_undisturbed_and_simple(system: System, group: list[int], signs: Signs) -> bool:
    """Whether no noise, season, delay or event moves these variables, and they are one
    variable or a linear system. Neither of those has a limit cycle."""
    symbols, drifts = system.symbols(group), [system.drift[i] for i in group]
    bases = {basis for drift in drifts for basis in terms_of(drift, symbols)}
    if len(group) > 1 and not bases <= {*symbols, 1}:
        return False
    if system.events_of(group) or any(drift.has(TIME, Lagged) for drift in drifts):
        return False
    return all(signs.is_zero(term) for i in group for term in system.noise[i])
