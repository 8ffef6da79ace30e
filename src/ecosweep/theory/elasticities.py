"""How an invasion rate λ changes with the log of each parameter p.

That is p ∂λ/∂p. It comes from the rate's formula where there is one without an
integral, and otherwise from central differences, (λ(p e^h) - λ(p e^-h)) / 2h.
"""

from dataclasses import replace

import numpy as np
from sympy import Symbol

from ecosweep.common.faults import warn
from ecosweep.model.sde.points import Family
from ecosweep.theory.assess import assess
from ecosweep.theory.formulas.derivation import Derivation
from ecosweep.theory.formulas.forms import INTEGRALS
from ecosweep.theory.methods import SIMULATION
from ecosweep.theory.simulation.ergodic import Effort

STEP = 1e-3
"""The step h. A rate that is good to 1e-9 then gives a slope that is good to 1e-6,
which is also the error h² of the difference itself."""
STEP_UNDER_NOISE = 0.05
"""The step h for a simulated rate. The rate's error of 3e-4 then becomes 4e-3 in the
slope, and the error of the difference itself is less."""


def elasticities(
    family: Family,
    effort: Effort,
    species: str,
    residents: tuple[str, ...],
    method: str,
) -> dict[str, float]:
    """The elasticities of a rate that was found by this method. A parameter that is
    defined by another moves with that other."""
    # An entry of a list that only names a parameter is not one itself.
    names = [
        name
        for name, formula in family.constants.items()
        if not ("[" in name and formula.free_symbols) and name not in family.fixed
    ]
    found = _from_the_formula(family, names, species, residents)
    if rest := [name for name in names if name not in found]:
        found |= _by_differences(
            family, effort, rest, species, residents, method == SIMULATION
        )
    found = {name: found[name] for name in names}
    # An entry of a list of tables, moved in every regime at once.
    for name in family.entries:
        parts = [value for key, value in found.items() if key.startswith(f"{name}[")]
        if parts:
            found[name] = sum(parts)
    return found


def _from_the_formula(
    family: Family, names: list[str], species: str, residents: tuple[str, ...]
) -> dict[str, float]:
    derivation = Derivation(family, {}, ())
    parameters = derivation.parameters
    rate = derivation.rate(species, derivation.face_of(residents)).formula
    # A formula that needs two parameters to be equal says nothing of moving one.
    if rate is None or rate.has(*INTEGRALS) or derivation.equalities():
        return {}
    found = {}
    for name in names:
        if Symbol(name, real=True) not in parameters.written_out:
            symbol = parameters.symbol(name)
            slope = parameters.following(rate, name).diff(symbol)
            found[name] = parameters.value(symbol * slope)
    return {name: value for name, value in found.items() if not np.isnan(value)}


def _by_differences(
    family: Family,
    effort: Effort,
    names: list[str],
    species: str,
    residents: tuple[str, ...],
    is_simulated: bool,
) -> dict[str, float]:
    step = STEP_UNDER_NOISE if is_simulated else STEP
    # Two points for each parameter, at which its factor is above and under 1.
    logs = np.kron(np.eye(len(names)), [step, -step])
    factors = {
        f"factor on {name}": np.exp(row) for name, row in zip(names, logs, strict=True)
    }
    moved = {
        name: family.constants[name] * Symbol(factor)
        for name, factor in zip(names, factors, strict=True)
    }
    points = replace(family, constants={**family.constants, **moved}).points(factors)

    order = [each.name for each in family.system.species]
    found = assess(family.system, points, effort, rates_only=True)
    community = found.community(frozenset(map(order.index, residents)))
    rate = community.rates[order.index(species)]
    slopes = (rate.value[::2] - rate.value[1::2]) / (2 * step)
    if is_simulated:
        errors = np.hypot(rate.error[::2], rate.error[1::2])
        error = np.nanmax(errors, initial=0) / (2 * step)
        warn(
            "This rate is simulated, so its elasticities have standard errors of up "
            f"to {error:.1g}."
        )
    return dict(zip(names, slopes.tolist(), strict=True))
