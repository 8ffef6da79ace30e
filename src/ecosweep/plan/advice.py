"""Settings that are absurd for a model, and values that would do. The defaults suit
rates and abundances near one."""

import numpy as np

from ecosweep.common.arrays import Floats, anywhere
from ecosweep.engine.kernel import RARE, Cells
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.model.time.scales import living_start
from ecosweep.plan.schema import SweepSpec
from ecosweep.plan.steps import MOST_HALVINGS

TIME_TO_MOVE = 1.0
"""The horizon times a variable's turnover, under which it has hardly left its start."""
_TIME_TO_SETTLE = 10.0
"""The same for the fastest variable, under which a horizon that the user did not choose
is warned of."""
_USUAL_HORIZON, _USUAL_STEP, _USUAL_THRESHOLD = 500.0, 0.02, 1e-8
"""The defaults, in units of the turnover and of the start."""
_WASTE = 100.0
"""A horizon this many times longer than usual, or a step this many times shorter, is
warned of."""
_FAR_UNDER = 1e-14
"""A default threshold this far under the start is far under one individual, whatever
the unit."""


def _round(value: float) -> str:
    return f"{float(f'{value:.0e}'):g}"


def absurd_settings(
    system: System, spec: SweepSpec, points: Points, cells: Cells, turnover: Floats
) -> list[str]:
    """`turnover` is [cell, variable]. Rates are judged in the middle cell, since a map
    may well start at zero."""
    found, chosen = [], spec.model_fields_set
    fastest = float(np.median(turnover.max(axis=1)))
    slowest = float(np.median(np.where(turnover > 0, turnover, np.inf).min(axis=1)))
    if fastest > 0:
        remedy = (
            f"`horizon: {_round(_USUAL_HORIZON / fastest)}` and `dt: "
            f"{_round(_USUAL_STEP / fastest)}`"
        )
        is_default = spec.horizon == SweepSpec.model_fields["horizon"].default
        # With both chosen, the question is the risk by that time, however little the
        # paths move.
        is_deadline = not is_default and spec.extinction_threshold != _USUAL_THRESHOLD
        if (
            fastest * spec.horizon < (_TIME_TO_SETTLE if is_default else TIME_TO_MOVE)
            and not is_deadline
        ):
            found.append(
                f"The horizon of {spec.horizon:g} is too short for this model, whose "
                f"fastest rate is about {_round(fastest)}: the paths have little time "
                f"to move. Try {remedy}."
            )
        elif is_default and slowest * spec.horizon > _WASTE * _USUAL_HORIZON:
            found.append(
                f"The horizon of {spec.horizon:g} is needlessly long for this model, "
                f"whose rates are {_round(slowest)} or more. Try {remedy}."
            )
        elif len(system.resting_species) == len(system.species):
            pass  # Its steps go from one event to the next, whatever `dt` is.
        elif (
            "dt" not in chosen
            and fastest * spec.dt < _USUAL_STEP / _WASTE
            and not system.seasonal
        ):
            found.append(
                f"The step of {spec.dt:g} is needlessly short for this model, whose "
                f"fastest rate is about {_round(fastest)}. Try `dt: "
                f"{_round(_USUAL_STEP / fastest)}`."
            )
        elif (
            fastest * float(np.median(cells.dt))
            > _WASTE * _USUAL_STEP * _TIME_TO_SETTLE
        ):
            found.append(
                f"The step of {spec.dt:g} is too long for this model, whose fastest "
                f"rate is about {_round(fastest)}. Try `dt: "
                f"{_round(_USUAL_STEP / fastest)}`."
            )
    reaches_zero = anywhere(cells.reaches_zero, axis=0)
    if (
        reaches_zero.any()
        and not system.resting_species
        and (cells.dt <= np.ldexp(spec.dt, -MOST_HALVINGS)).any()
    ):
        fed = ", ".join(
            each.name
            for each, can in zip(system.species, reaches_zero, strict=True)
            if can
        )
        found.append(
            f"The step is cut {2**MOST_HALVINGS:,} times, which is slow, because a "
            "growth rate is huge when every species is rare. If it divides by one of "
            f"{fed} that is never rare, leave that out of `species`."
        )
    return found + _absurd_threshold(system, spec, points)


def _absurd_threshold(system: System, spec: SweepSpec, points: Points) -> list[str]:
    threshold = spec.extinction_threshold
    if (
        isinstance(threshold, dict)
        or threshold != SweepSpec.model_fields["extinction_threshold"].default
    ):
        return []
    start = living_start(system, points)
    sizes = [
        float(np.median(start[:, species.stages].sum(axis=1)))
        for species in system.species
    ]
    if threshold >= RARE * max(sizes):
        remedy = _round(_USUAL_THRESHOLD * min(sizes))
        fault = (
            "is close to the abundances of this model, which start at "
            f"{_round(max(sizes))} or less"
        )
    elif threshold <= _FAR_UNDER * min(sizes):
        remedy = "1"
        fault = (
            "is far under one individual, where abundances start at "
            f"{_round(min(sizes))} or more"
        )
    else:
        return []
    return [
        f"The extinction threshold of {threshold:g} {fault}. Try "
        f"`extinction_threshold: {remedy}`."
    ]


def unresolved_times(cells: Cells) -> list[str]:
    if all(each.is_resolved for each in cells.timetables):
        return []
    return [
        "A coefficient changes in time too abruptly, or too often, for the steps to "
        "resolve, so part of its effect may be missed. Widen the pulse, remove the "
        "pole, or shorten the horizon."
    ]
