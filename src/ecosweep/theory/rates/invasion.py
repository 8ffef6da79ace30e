"""The invasion rate of a rare block: its top Lyapunov exponent among the residents.

It is the average of the log drift of the block's total (Hening, Nguyen & Schreiber
2022). For one variable that is f - Σσ²/2. If all the members share one noise and their
events' factors, and the flows A between them are constant, it is the top eigenvalue of
A, plus the average of what they have in common.
"""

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
    """At some of the structure's points. `among` are rare variables that outnumber
    these blocks, or are them."""
    leaders = (
        [(among, [linear.equation(i, among) for i in sorted(among)])] if among else []
    )
    found: dict[Block, Estimates] = {}
    growth: dict[Block, Expr] = {}
    for block in blocks:
        rarer = block if among and block != among else frozenset()
        equations = [
            linear.equation(index, block | among, rarer) for index in sorted(block)
        ]
        model = linear.with_invaders(*(leaders if rarer else []), (block, equations))
        if (
            settled := without_an_average(linear, model, equations, len(rows))
        ) is not None:
            found[block] = settled
            continue
        own = model.system.variables[-1]
        rate = mean_log_drift(model.system, -1) if len(block) == 1 else None
        if rate is not None and not any(
            each.has(own) for each in rate.atoms(Lagged, AtEvent)
        ):
            # Its equation is homogeneous, so it cancels from a term such as x/(x + px).
            growth[block] = rate.xreplace({own: sympy.S.One})
        else:
            found[block] = _lyapunov_exponent(linear, model, rows, effort)
    if growth:
        model = linear.with_invaders(*leaders)[rows]
        rates = averages(
            model, list(growth.values()), linear.signs, effort, _invaders(linear, model)
        )
        found |= dict(zip(growth, rates, strict=True))
    return {block: found[block] for block in blocks}


def mean_inflow(
    linear: Linearisation, block: Block, rows: Ints, effort: Effort
) -> Estimates | None:
    """What the residents put into the block on average, if they do so at only some of
    their states."""
    if (inflow := linear.conditional_inflow(block)) == 0:
        return None
    model = linear.with_invaders()
    if not is_finite(inflow):
        return Estimates.missing(len(rows), causes.NO_LIMIT)
    if cause := _fault_of_residents(linear, model, model.needed_for([inflow])):
        return Estimates.missing(len(rows), cause)
    return averages(model[rows], [typical(inflow, model.system)], linear.signs, effort)[
        0
    ]


def _invaders(linear: Linearisation, model: Subsystem) -> list[str]:
    system, absent = model.system, set(linear.structure.symbols(linear.absent))
    return [
        each.name
        for each in system.species
        if system.variables[each.stages[0]] in absent
    ]


def without_an_average(
    linear: Linearisation, model: Subsystem, equations: list[Equation], count: int
) -> Estimates | None:
    """The answer for the model's last species where it is infinite or there is none;
    otherwise None."""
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
    """As x(t - 1)^-b has, or the log of x(t - τ). Its log then follows a linear delay
    equation, which may swing ever wider."""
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
    """Why these variables have no stationary law to average over; or nothing."""
    system, structure = model.system, linear.structure
    if not all(map(is_finite, system.terms(needed))):
        return causes.NO_LIMIT
    if set(system.symbols(needed)) & set(
        structure.symbols(structure.can_be_lost & linear.face)
    ):
        return causes.CAN_BE_LOST
    if any(
        is_shaken_at_zero(system, i, linear.signs) for i in needed if i in system.living
    ):
        return causes.NOISE_AT_ZERO
    return ""


def _lyapunov_exponent(
    linear: Linearisation, model: Subsystem, rows: Ints, effort: Effort
) -> Estimates:
    """Of the model's last species."""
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
        found[is_fatal & np.isnan(found.value)] = Estimates.of(
            np.array([-np.inf]), 0.0, CLOSED_FORM
        )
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
    """The last species' matrix A less its first entry on the diagonal, if that is
    constant; and the log drift that is then common to its members."""
    stages = system.species[-1].stages
    members = system.symbols(stages)

    def is_common(terms: list[Expr]) -> bool:
        if any(term.has(*members) for term in terms):
            return False
        return all(signs.is_zero(term - terms[0]) for term in terms[1:])

    factors = [
        [system.factor(stage, e) for stage in stages] for e in system.events_of(stages)
    ]
    noises = [
        [system.volatility[stage][k] for stage in stages]
        for k in range(len(system.brownians))
    ]
    if not all(map(is_common, factors + noises)):
        return None
    if (at_events := mean_log_gain(system, stages[0])).has(*members):
        return None
    rows = [terms_of(system.drift[stage], members) for stage in stages]
    if any(
        basis not in members and weight != 0
        for row in rows
        for basis, weight in row.items()
    ):
        return None
    matrix = sympy.Matrix([[row.get(x, 0) for x in members] for row in rows])
    first = matrix[0, 0]
    flows = (matrix - first * sympy.eye(len(members))).applyfunc(
        lambda entry: sympy.Add(
            *(b * w for b, w in terms_of(entry, system.varying).items())
        )
    )
    if flows.free_symbols & system.varying:
        return None
    return flows.tolist(), first + at_events - system.variance(stages[0]) / 2


def _with_resting_residents_fixed(
    model: Subsystem, invaders: list[str], signs: Signs, effort: Effort
) -> tuple[Subsystem, list[Estimates]]:
    """A resident that no noise or season reaches, and that has no cycle, comes to rest
    at its mean. It becomes a constant.

    Gives those means too.
    """
    levels = []
    while group := comes_to_rest(model, invaders, [], signs):
        symbols = model.system.symbols(group)
        means = averages(model, list(symbols), signs, replace(effort, rounds=0))
        if not alike(np.all([np.isfinite(each.value) for each in means], axis=0)):
            break
        fixed = {x: Symbol(f"{x.name} at rest", real=True) for x in symbols}
        values = {
            fixed[x].name: mean.value for x, mean in zip(symbols, means, strict=True)
        }
        signs.learn(values)
        model = replace(model, system=model.system.substituted(fixed)).with_constants(
            values
        )
        others = [
            index for index in range(len(model.system.variables)) if index not in group
        ]
        model = model.part(others, every_noise=True)
        levels += means
    return model, levels


def comes_to_rest(
    model: Subsystem, invaders: list[str], used: list[Expr], signs: Signs
) -> list[int]:
    """A single resident, or a linear system of them, that bears on the invaders or on
    the expressions `used`, and that nothing else moves; if there is one."""
    system = model.system
    rare = [
        stage
        for each in system.species
        if each.name in invaders
        for stage in each.stages
    ]
    for index in sorted(
        set(model.needed_for([*system.symbols(rare), *used])) - set(rare)
    ):
        group = model.needed_for(system.symbols([index]))
        symbols, drifts = system.symbols(group), [system.drift[i] for i in group]
        is_linear = all(
            basis in {*symbols, 1}
            for each in drifts
            for basis in terms_of(each, symbols)
        )
        is_driven = system.events_of(group) or any(
            each.has(TIME, Lagged) for each in drifts
        )
        noises = (term for i in group for term in system.noise[i])
        if (
            (is_linear or len(group) == 1)
            and not is_driven
            and all(map(signs.is_zero, noises))
        ):
            return group
    return []
