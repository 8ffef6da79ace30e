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
from ecosweep.model.boundary.asymptotics import is_finite
from ecosweep.model.boundary.faces import Subsystem, is_shaken_at_zero
from ecosweep.model.boundary.linearisation import Block, Rarity, components
from ecosweep.model.boundary.signs import Sign, Signs, alike
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.means import mean_log_drift, mean_log_gain
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.system import Equation
from ecosweep.model.time.shocks import is_left_nothing
from ecosweep.reading.functions import Lagged
from ecosweep.theory.rates.averages import averages
from ecosweep.theory.rates.characteristic import characteristic_root, rate_of_one_cycle
from ecosweep.theory.rates.estimates import Estimates
from ecosweep.theory.rates.methods import CLOSED_FORM
from ecosweep.theory.simulation.equilibria import settle
from ecosweep.theory.simulation.ergodic import Effort
from ecosweep.theory.verdicts import causes

_ROUNDING = 1e-9
"""Of an eigenvalue, as a share of the largest, allowing for that of an equilibrium
under it."""


def invasion_rates(
    rarity: Rarity,
    blocks: list[Block],
    rows: Ints,
    effort: Effort,
    among: Block = frozenset(),
) -> dict[Block, Estimates]:
    """At some of the structure's points. `among` are rare variables that outnumber
    these blocks, or are them."""
    leaders = (
        [(among, [rarity.equation(index, among) for index in sorted(among)])]
        if among
        else []
    )
    found: dict[Block, Estimates] = {}
    single: dict[Block, Expr] = {}
    for block in blocks:
        rarer = block if among and block != among else frozenset()
        equations = [
            rarity.equation(index, block | among, rarer) for index in sorted(block)
        ]
        model = rarity.with_invaders(*(leaders if rarer else []), (block, equations))
        if (
            settled := _without_an_average(rarity, model, equations, len(rows))
        ) is not None:
            found[block] = settled
        elif len(block) == 1 and not (rate := mean_log_drift(model.system, -1)).has(
            model.system.variables[-1]
        ):
            single[block] = rate
        else:
            found[block] = _lyapunov_exponent(rarity, model, rows, effort)
    if single:
        model = rarity.with_invaders(*leaders)[rows]
        rates = averages(
            model, list(single.values()), rarity.signs, effort, _invaders(rarity, model)
        )
        found |= dict(zip(single, rates, strict=True))
    return {block: found[block] for block in blocks}


def _invaders(rarity: Rarity, model: Subsystem) -> list[str]:
    absent = set(rarity.structure.symbols(rarity.absent))
    return [
        each.name
        for each in model.system.species
        if model.system.variables[each.stages[0]] in absent
    ]


def _without_an_average(
    rarity: Rarity, model: Subsystem, equations: list[Equation], count: int
) -> Estimates | None:
    """The answer for the model's last species where it is infinite or there is none;
    otherwise None."""
    structure, system, signs = rarity.structure, model.system, rarity.signs
    if not all(is_finite(term) for equation in equations for term in equation.noise):
        return Estimates.missing(count, causes.CAN_BE_LOST)
    if len(equations) == 1 and equations[0].drift in (sympy.oo, -sympy.oo):
        return Estimates.of(np.full(count, float(equations[0].drift)), 0.0, CLOSED_FORM)
    needed = model.needed_for(
        system.variables[stage] for stage in system.species[-1].stages
    )
    if not all(is_finite(term) for term in system.terms(needed)):
        return Estimates.missing(count, causes.NO_LIMIT)
    fragile = set(structure.symbols(structure.can_be_lost & rarity.face))
    if any(system.variables[index] in fragile for index in needed):
        return Estimates.missing(count, causes.CAN_BE_LOST)
    if any(
        is_shaken_at_zero(system, index, signs)
        for index in needed
        if index in system.living
    ):
        return Estimates.missing(count, causes.NOISE_AT_ZERO)
    return None


def _lyapunov_exponent(
    rarity: Rarity, model: Subsystem, rows: Ints, effort: Effort
) -> Estimates:
    """Of the model's last species."""
    invaders = _invaders(rarity, model)
    model = _with_resting_residents_fixed(model, invaders, rarity.signs)[rows]
    system, stages = model.system, model.system.species[-1].stages
    if (root := characteristic_root(model, rarity.signs)) is not None:
        return root
    if (rate := rate_of_one_cycle(model, rarity.signs)) is not None:
        return averages(model, [rate], rarity.signs, effort, invaders)[0]
    if (split := _constant_flows(model, rarity.signs)) is None:
        found = averages(
            model, [mean_log_drift(system, -1)], rarity.signs, effort, invaders
        )[0]
        is_fatal = is_left_nothing(
            system, model.points, len(system.species) - 1
        ) & np.isnan(found.value)
        found[is_fatal] = Estimates.of(
            np.full(is_fatal.sum(), -np.inf), 0.0, CLOSED_FORM
        )
        return found
    flows, common = split
    matrices = np.moveaxis(
        np.array([[model.points.evaluate(entry) for entry in row] for row in flows]),
        -1,
        0,
    )
    is_defined = everywhere(np.isfinite(matrices), (1, 2))
    eigenvalues = np.linalg.eigvals(np.where(is_defined[:, None, None], matrices, 0.0))
    top = np.where(is_defined, eigenvalues.real.max(axis=1), np.nan)
    rest = averages(
        model.part([i for i in range(len(system.variables)) if i not in stages]),
        [common],
        rarity.signs,
        effort,
        invaders,
    )[0]
    error = rest.error + _ROUNDING * np.abs(eigenvalues).max(axis=1)
    return Estimates.of(
        top + rest.value,
        error,
        rest.method,
        np.where(is_defined, rest.reason, causes.NO_LIMIT),
    )


def _constant_flows(
    model: Subsystem, signs: Signs
) -> tuple[list[list[Expr]], Expr] | None:
    """The last species' matrix A less its first entry on the diagonal, if that is
    constant; and the log drift that is then common to its members."""
    system, stages = model.system, model.system.species[-1].stages
    members = [system.variables[stage] for stage in stages]
    for event in system.events_of(stages):
        first, *others = (system.factor(stage, event) for stage in stages)
        if any(each.has(*members) for each in (first, *others)):
            return None
        if any(signs(each - first) != Sign.ZERO for each in others):
            return None
    if (at_events := mean_log_gain(system, stages[0])).has(*members):
        return None
    varying = {TIME, *system.variables}
    rows = [terms_of(system.drift[stage], set(members)) for stage in stages]
    if any(
        basis not in members and weight != 0
        for row in rows
        for basis, weight in row.items()
    ):
        return None
    first = rows[0].get(members[0], sympy.S.Zero)
    flows = []
    for row, own in zip(rows, members, strict=True):
        entries = [
            terms_of(row.get(x, sympy.S.Zero) - first * int(x == own), varying)
            for x in members
        ]
        if any(
            basis != 1 and weight != 0
            for entry in entries
            for basis, weight in entry.items()
        ):
            return None
        flows.append([sympy.sympify(entry.get(sympy.S.One, 0)) for entry in entries])
    shared = system.volatility[stages[0]]
    differences = (
        a - b
        for stage in stages
        for a, b in zip(system.volatility[stage], shared, strict=True)
    )
    if any(term.has(*members) for term in shared) or any(
        signs(term) != Sign.ZERO for term in differences
    ):
        return None
    return flows, first + at_events - sympy.Add(*(term**2 for term in shared)) / 2


def _with_resting_residents_fixed(
    model: Subsystem, invaders: list[str], signs: Signs
) -> Subsystem:
    """Residents that no noise or season reaches are constants, where they must come to
    rest at a single point.

    They must if each is one variable, or a linear system, driven by others that do.
    """
    system = model.system
    rare = {
        stage
        for species in system.species
        if species.name in invaders
        for stage in species.stages
    }
    needed = [
        index
        for index in model.needed_for(system.variables[stage] for stage in rare)
        if index not in rare
    ]
    restless = set(system.regimes)
    uses = np.array(
        [
            [
                any(term.has(system.variables[j]) for term in system.terms([i]))
                for j in needed
            ]
            for i in needed
        ]
    )
    for group in components(uses, needed, strongly=True):
        symbols = {system.variables[index] for index in group}
        is_linear = all(
            basis in {*symbols, 1}
            for i in group
            for basis in terms_of(system.drift[i], symbols)
        )
        is_shaken = any(
            signs(term) != Sign.ZERO for index in group for term in system.noise[index]
        )
        is_shaken |= bool(system.events_of(group)) or any(
            system.drift[index].has(Lagged) for index in group
        )
        if (
            is_shaken
            or any(system.drift[index].has(TIME) for index in group)
            or not (is_linear or len(group) == 1)
        ):
            restless |= group
    resting = [
        index
        for index in needed
        if restless.isdisjoint(model.needed_for([system.variables[index]]))
    ]
    if not resting:
        return model
    part, which = model.part(resting).distinct()
    rests = settle(part, np.outer([1.0, 1e-6, 1e6], np.ones(len(resting))))
    if not alike(
        (
            (rests.is_stable & rests.is_there.all(axis=-1)).all(axis=1)
            & ~rests.has_several
        )[which]
    ):
        return model
    fixed = {
        system.variables[index]: Symbol(
            f"{system.variables[index].name} at rest", real=True
        )
        for index in resting
    }
    values = {
        symbol.name: rests.state[which, 0, column]
        for column, symbol in enumerate(fixed.values())
    }
    model = replace(model, system=system.substituted(fixed)).with_constants(values)
    signs.learn(values)
    return model.part(
        [index for index in range(len(system.variables)) if index not in resting],
        every_noise=True,
    )
