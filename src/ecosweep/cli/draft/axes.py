"""Which parameters a first map varies, and over what ranges."""

from dataclasses import replace

import sympy

from ecosweep.common.errors import InputError, Place
from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.model.sde.system import System
from ecosweep.model.spec.build import build_scenario
from ecosweep.model.spec.load import Model
from ecosweep.model.spec.scenario import Changes, Scenario
from ecosweep.model.spec.schema import ModelSpec
from ecosweep.model.spec.validation import is_possible
from ecosweep.reading.expressions import parse_number
from ecosweep.theory.ranges import Range, noise_range, parameter_range

STEPS = {1: 48, 2: 12}
"""Along each axis, by the number of axes. Two are refined to as many as one has."""
_MOST_TRIED = 12
"""A budget: so many noises, and so many other parameters, are scanned."""


def noise_intensities(spec: ModelSpec) -> list[str]:
    """The parameters that the noise has and the drift does not, and that may be zero.
    Without Brownian motions, the noise is in the random draws."""
    scenario = build_scenario(spec, Place())
    system: System = scenario.system
    if isinstance(system, IndexedSystem):
        system = system.template
        drifts = list(system.drift)
    else:
        drifts = list(scenario.noiseless.drift)
    noises = [term for row in system.noise for term in row]
    if system.draws and not system.brownians:
        noises = [change for each in system.equations for change in each.changes]
        medians = {draw: draw.median for draw in system.draws}
        drifts += [change.xreplace(medians) for change in noises]
    terms = sympy.Tuple(*noises)
    undefined = (sympy.zoo, sympy.nan)
    divisors = [x for x in terms.free_symbols if terms.subs(x, 0).has(*undefined)]
    found = set(system.constants_in(noises))
    found -= set(system.constants_in([*drifts, *divisors]))
    # A family's key stands for its members.
    families = {name.partition("_")[0] for name in found} if spec.indices else set()
    return [
        name
        for name, value in spec.parameters.items()
        if not isinstance(value, list)
        and (name in found or ("_" in name and name.partition("_")[0] in families))
    ]


def axes_for(model: Model, noises: list[str], blank: list[str]) -> dict[str, Range]:
    """Up to two noises along which a fate changes. If there is no such noise, another
    parameter must bring the boundary onto the map. Of equal noises, the `blank` ones
    come first."""
    values = _plain_numbers(model)
    # One that is a formula in other parameters must stay that.
    formulas = model.scenario.family.constants
    noises = [x for x in noises if x not in formulas or formulas[x].is_number]
    noises = noises[:_MOST_TRIED]
    ranges = _noise_ranges(model, noises)
    if len(noises) > 2:
        best = sorted(noises, key=lambda x: (ranges[x] is None, x not in blank))[:2]
        # The others now keep their own values, which may move the boundaries.
        ranges = _noise_ranges(model, [name for name in noises if name in best])
    found = {name: each for name, each in ranges.items() if each}
    axes = {name: found.get(name) or _around(name, values, found) for name in ranges}
    if not found:
        others = [x for x, value in values.items() if value > 0 and x not in noises]
        axes = _with_another_parameter(model, axes, {x: values[x] for x in others})
    return {name: _rounded(each, STEPS[len(axes)]) for name, each in axes.items()}


def _over(model: Model, axes: list[str]) -> Scenario:
    changes = Changes(axes=dict.fromkeys(axes, Place()))
    return build_scenario(model.spec, model.place, changes)


def _noise_ranges(model: Model, noises: list[str]) -> dict[str, Range | None]:
    """Of each noise, with the others at zero."""
    family, quiet = _over(model, noises).family, dict.fromkeys(noises, 0.0)
    return {name: noise_range(family, name, quiet) for name in noises}


def _around(name: str, values: dict[str, float], found: dict[str, Range]) -> Range:
    """For a noise that changes no fate by itself: to twice its value, or else as far as
    the other noise goes."""
    like_the_other = max((each.high for each in found.values()), default=1.0)
    return Range(0.0, 2 * abs(values.get(name, 0.0)) or like_the_other)


def _with_another_parameter(
    model: Model, noises: dict[str, Range], values: dict[str, float]
) -> dict[str, Range]:
    found: dict[str, Range] = {}
    for name in list(values)[:_MOST_TRIED]:
        scenario = _over(model, [name])
        own = parameter_range(scenario.family, name, values[name])
        if own and all(is_possible(scenario, name, end) for end in (own.low, own.high)):
            found[name] = own
    # The fate is most sensitive to the parameter with the narrowest range.
    best = sorted(found, key=lambda name: found[name].high / found[name].low)
    if not noises:
        doubled = {name: Range(value / 2, value * 2) for name, value in values.items()}
        chosen = list(dict.fromkeys([*best, *values]))[:2]
        return {name: found.get(name, doubled[name]) for name in chosen}
    if not best:
        return noises
    other, ends = best[0], found[best[0]]
    for name in noises:
        family = _over(model, [name, other]).family
        for end in (ends.low, ends.high):
            if own := noise_range(family, name, {other: end}):
                return {name: own, other: ends}
    first = next(iter(noises))
    return {first: noises[first], other: ends}


def _plain_numbers(model: Model) -> dict[str, float]:
    """The parameters that are numbers, but for the sizes of indices and seeds."""
    found = {}
    for name, value in model.spec.parameters.items():
        if isinstance(value, str) and name not in model.scenario.family.fixed:
            try:
                found[name] = parse_number(value, Place())
            except InputError:
                continue
    return found


def _rounded(axis: Range, steps: int) -> Range:
    """To a start and a step of two digits, so that the values on it are short."""
    step = float(f"{(axis.high - axis.low) / steps:.1e}")
    low = float(f"{axis.low:.1e}")
    return replace(axis, low=low, high=float(f"{low + steps * step:.6g}"))
