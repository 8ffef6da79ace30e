"""Refuses a sweep that would pass the limits on work, with its cost and a value that
would do."""

import math

from ecosweep.common import limits
from ecosweep.plan.advice import ModelRates, one_digit
from ecosweep.plan.cost import seconds_per_path
from ecosweep.plan.extras import SPLITTING_PATHS, SPLITTING_PILOT, SPLITTING_REPEATS
from ecosweep.plan.precision import most_replicates, precision_of
from ecosweep.plan.sweep import Sweep

_FINEST_STATED = 1e-100
"""A precision under this is costed as this, so that its square is still a number."""
_USUAL_PRECISION, _USUAL_SMALLEST_RISK = 0.01, 1e-9
"""The examples that a message gives for a value that is out of range."""
_SECONDS_PER_HOUR = 3600


def check_size(sweep: Sweep) -> None:
    _check_paths(sweep)
    _check_trajectories(sweep)
    _check_impulses(sweep)
    _check_delays(sweep)
    _check_precision(sweep)
    _check_smallest_risk(sweep)


def _longest_horizon(sweep: Sweep) -> float:
    """Trajectories may be followed for longer than the sweep's own paths."""
    traced = sweep.spec.trajectories
    if traced is None or traced.horizon is None:
        return sweep.spec.horizon
    return max(sweep.spec.horizon, traced.horizon)


def _most_steps(sweep: Sweep) -> float:
    """Of one path, before the tolerance shortens any."""
    return float(_longest_horizon(sweep) / sweep.cells.dt.min())


def _check_paths(sweep: Sweep) -> None:
    paths = len(sweep.design) * sweep.spec.replicates
    if paths > limits.PATHS:
        raise (sweep.place / "replicates").error(
            f"the paths pass the limit of {limits.PATHS:.0e}.",
            "use fewer replicates or cells.",
        )
    steps = _most_steps(sweep)
    excess = max(steps / limits.STEPS_PER_PATH, steps * paths / limits.STEPS)
    if excess > 1:
        raise (sweep.place / "horizon").error(
            f"{steps:.3g} steps a path pass the limit of {limits.STEPS_PER_PATH:.0e} "
            f"a path or {limits.STEPS:.0e} in all.",
            f"shorten the horizon{_or_a_longer_step(sweep, excess)}",
        )


def _or_a_longer_step(sweep: Sweep, excess: float) -> str:
    """The end of a fix, where the steps are `excess` times too many. A longer step is
    only offered if it is both long enough and safe."""
    rates = ModelRates(sweep.system, sweep.points, sweep.turnover)
    horizon = _longest_horizon(sweep)
    safe = min(rates.safe_step(horizon), horizon)
    # A step that was cut for fast growth or a short period would be cut again.
    was_cut = (2 * sweep.cells.dt <= sweep.spec.dt).any()
    is_long_enough = float(one_digit(safe)) >= excess * sweep.spec.dt
    if is_long_enough and not was_cut and not rates.is_in_generations:
        return f", or set `dt: {one_digit(safe)}`."
    return ". A step long enough to fit may be too long for this model."


def _check_trajectories(sweep: Sweep) -> None:
    traced, place = sweep.spec.trajectories, sweep.place / "trajectories"
    if traced is None:
        return
    cells, variables = len(sweep.design), len(sweep.variables)
    values = cells * traced.paths * traced.points * variables
    if cells > limits.TRAJECTORY_CELLS or values > limits.TRAJECTORY_VALUES:
        raise place.error(
            f"trajectories pass the limit of {limits.TRAJECTORY_CELLS} cells or "
            f"{limits.TRAJECTORY_VALUES:,} values.",
            "ask for them in a sweep of their own, on a few cells.",
        )
    at_one_time = sweep.ensemble_paths * variables
    all_steps = _most_steps(sweep) * cells * sweep.ensemble_paths
    if at_one_time > limits.TRAJECTORY_VALUES or all_steps > limits.STEPS:
        raise (place / "ensemble").error(
            f"these paths pass the limit of {limits.TRAJECTORY_VALUES:,} values at "
            f"one time, or {limits.STEPS:.0e} steps.",
            "use fewer paths.",
        )


def _check_impulses(sweep: Sweep) -> None:
    # Half of a path's allowance is left for other events and for short steps.
    allowed = limits.EVENTS_PER_STEP // 2
    for event in sweep.system.events:
        if event.every is None:
            continue
        in_one_step = sweep.cells.dt / sweep.points.evaluate(event.every)
        if in_one_step.max() > allowed:
            raise (sweep.place / "dt").error(
                f"{in_one_step.max():.3g} impulses in one step pass the limit of "
                f"{allowed:,}.",
                "lower dt, or write so frequent an impulse as part of the drift.",
            )


def _check_delays(sweep: Sweep) -> None:
    layout = sweep.kernel.event_layout
    if not layout:
        return
    kept = float(sweep.cells.past_lengths().max()) * len(layout.delayed)
    # A family may keep as much as a model with the most variables.
    kept /= min(sweep.alone.members, limits.VARIABLES)
    if kept <= limits.DELAY_STEPS:
        return
    # A path keeps a few entries more than the delay has steps, so a tenth is added
    # before rounding up. A step that is just too short would be refused again.
    longer = math.ceil(1.1 * kept / limits.DELAY_STEPS)
    raise (sweep.place / "dt").error(
        f"a path would keep {kept:.3g} steps of its past, over the limit of "
        f"{limits.DELAY_STEPS:,}.",
        f"shorten the delay, or take steps {longer:,} times longer (`dt`, "
        "`tolerance`). Longer steps are less accurate, so heed the step check.",
    )


def _paths_allowed(sweep: Sweep) -> float:
    """For each cell."""
    steps = sweep.spec.horizon / sweep.cells.dt.min()
    return float(min(limits.PATHS, limits.STEPS / steps) / len(sweep.design))


def _describe_cost(sweep: Sweep, paths: float) -> str:
    hours = paths * float(seconds_per_path(sweep).sum()) / _SECONDS_PER_HOUR
    return (
        f"{paths:.3g} paths a cell, {paths * len(sweep.design):.3g} in all, and "
        f"{hours:.2g} hours of one core"
    )


def _check_precision(sweep: Sweep) -> None:
    precision, place = sweep.spec.precision, sweep.place / "precision"
    if precision is None:
        return
    allowed = min(_paths_allowed(sweep), limits.REPLICATES)
    if not 0 < precision < 0.5:
        example = max(_USUAL_PRECISION, precision_of(allowed))
        raise place.error(
            f"{precision:g} is out of range: it is half the width of an interval, "
            "over 0 and under 0.5.",
            f"write, say, {example:g}, which costs up to "
            f"{_describe_cost(sweep, most_replicates(1, example))}.",
        )
    needed = most_replicates(1, max(precision, _FINEST_STATED))
    if needed > allowed:
        raise place.error(
            f"this can cost {_describe_cost(sweep, needed)}, which passes the limit of "
            f"{allowed:,.0f} paths for each of these cells.",
            f"use {precision_of(allowed):g} or more. For small probabilities, set "
            "`smallest_risk`.",
        )


def _check_smallest_risk(sweep: Sweep) -> None:
    risk, place = sweep.spec.smallest_risk, sweep.place / "smallest_risk"
    if risk is None:
        return
    least = 10.0**-limits.RISK_DECADES
    paths_per_repeat = SPLITTING_PILOT + sum(SPLITTING_PATHS)
    needed = len(sweep.system.species) * SPLITTING_REPEATS * paths_per_repeat
    if not least <= risk < 1:
        example = least if 0 < risk < least else _USUAL_SMALLEST_RISK
        raise place.error(
            f"{risk:g} is out of range: it is a probability, from {least:g} and under "
            "1.",
            f"write, say, {example:g}, which costs up to "
            f"{_describe_cost(sweep, needed)}.",
        )
    allowed = _paths_allowed(sweep)
    if needed > allowed:
        raise place.error(
            f"splitting can cost {_describe_cost(sweep, needed)}, which passes the "
            f"limit of {limits.PATHS:.0e} paths or {limits.STEPS:.0e} steps.",
            f"use at most {int(allowed * len(sweep.design) / needed):,} cells.",
        )
