"""Refuses a sweep that would pass the limits on work, with its cost and a value that
would do."""

from ecosweep.common import limits
from ecosweep.plan.cost import seconds_per_path
from ecosweep.plan.extras import SPLITTING_PATHS, SPLITTING_PILOT, SPLITTING_REPEATS
from ecosweep.plan.precision import most_replicates, precision_of
from ecosweep.plan.sweep import Sweep

_FINEST_STATED = 1e-100
"""A precision under this is costed as this, where its square is still a number."""


def check_size(sweep: Sweep) -> None:
    _check_paths(sweep)
    _check_events(sweep)
    _check_precision(sweep)
    _check_smallest_risk(sweep)


def _check_paths(sweep: Sweep) -> None:
    spec, place, cells = sweep.spec, sweep.place, len(sweep.design)
    if cells * spec.replicates > limits.PATHS:
        raise (place / "replicates").error(
            f"the paths pass the limit of {limits.PATHS:.0e}.",
            "use fewer replicates or cells.",
        )
    longest = max(spec.horizon, (spec.trajectories and spec.trajectories.horizon) or 0)
    steps = longest / sweep.cells.dt.min()
    if steps > limits.STEPS_PER_PATH or steps * cells * spec.replicates > limits.STEPS:
        raise (place / "horizon").error(
            f"{steps:.3g} steps a path pass the limit of {limits.STEPS_PER_PATH:.0e} "
            f"a path or {limits.STEPS:.0e} in all.",
            "shorten the horizon, or raise dt.",
        )
    if spec.trajectories:
        values = (
            cells
            * spec.trajectories.paths
            * spec.trajectories.points
            * len(sweep.variables)
        )
        if cells > limits.TRAJECTORY_CELLS or values > limits.TRAJECTORY_VALUES:
            raise (place / "trajectories").error(
                f"trajectories pass the limit of {limits.TRAJECTORY_CELLS} cells or "
                f"{limits.TRAJECTORY_VALUES:,} values.",
                "ask for them in a sweep of their own, on a few cells.",
            )
        at_one_time = sweep.ensemble_paths * len(sweep.variables)
        all_steps = steps * cells * sweep.ensemble_paths
        if at_one_time > limits.TRAJECTORY_VALUES or all_steps > limits.STEPS:
            raise (place / "trajectories" / "ensemble").error(
                f"these paths pass the limit of {limits.TRAJECTORY_VALUES:,} values at "
                f"one time, or {limits.STEPS:.0e} steps.",
                "use fewer.",
            )


def _check_events(sweep: Sweep) -> None:
    system, cells, place = sweep.system, sweep.cells, sweep.place / "dt"
    for event in (event for event in system.events if event.every is not None):
        if (
            most := float((cells.dt / sweep.points.evaluate(event.every)).max())
        ) > limits.EVENTS_PER_STEP / 2:
            cause = (
                f"{most:.3g} impulses in one step pass the limit of "
                f"{limits.EVENTS_PER_STEP // 2:,}."
            )
            raise place.error(
                cause, "lower dt, or write so frequent an impulse as part of the drift."
            )
    if sweep.kernel.event_layout:
        kept = float(cells.past_lengths().max()) * len(
            sweep.kernel.event_layout.delayed
        )
        # A family may keep as much as a model with the most variables.
        kept /= min(sweep.alone.members, limits.VARIABLES)
        if kept > limits.DELAY_STEPS:
            cause = (
                f"a path would keep {kept:.3g} steps of its past, over the limit of "
                f"{limits.DELAY_STEPS:,}."
            )
            raise place.error(
                cause,
                f"shorten the delay, or take steps {kept / limits.DELAY_STEPS:.2g} "
                "times longer (`dt`, `tolerance`).",
            )


def _room(sweep: Sweep) -> float:
    """The paths that each cell may have."""
    steps = sweep.spec.horizon / sweep.cells.dt.min()
    return float(min(limits.PATHS, limits.STEPS / steps) / len(sweep.design))


def _cost(sweep: Sweep, paths: float) -> str:
    hours = paths * float(seconds_per_path(sweep).sum()) / 3600
    return (
        f"{paths:.3g} paths a cell, {paths * len(sweep.design):.3g} in all, and "
        f"{hours:.2g} hours of one core"
    )


def _check_precision(sweep: Sweep) -> None:
    precision, place = sweep.spec.precision, sweep.place / "precision"
    if precision is None:
        return
    room = min(_room(sweep), limits.REPLICATES)
    if not 0 < precision < 0.5:
        usual = max(0.01, precision_of(room))
        raise place.error(
            f"{precision:g} is out of range: it is half the width of an interval, "
            "over 0 and under 0.5.",
            f"write, say, {usual:g}, which costs up to "
            f"{_cost(sweep, most_replicates(1, usual))}.",
        )
    if (most := most_replicates(1, max(precision, _FINEST_STATED))) > room:
        raise place.error(
            f"this can cost {_cost(sweep, most)}, which passes the limit of "
            f"{room:,.0f} paths for each of these cells.",
            f"use {precision_of(room):g} or more. For small probabilities, set "
            "`smallest_risk`.",
        )


def _check_smallest_risk(sweep: Sweep) -> None:
    risk, place, least = (
        sweep.spec.smallest_risk,
        sweep.place / "smallest_risk",
        10.0**-limits.RISK_DECADES,
    )
    if risk is None:
        return
    most = (
        len(sweep.system.species)
        * SPLITTING_REPEATS
        * (SPLITTING_PILOT + sum(SPLITTING_PATHS))
    )
    if not least <= risk < 1:
        raise place.error(
            f"{risk:g} is out of range: it is a probability, from {least:g} and under "
            "1.",
            f"write, say, {least if 0 < risk < least else 1e-9:g}, which costs up to "
            f"{_cost(sweep, most)}.",
        )
    if most > _room(sweep):
        raise place.error(
            f"splitting can cost {_cost(sweep, most)}, which passes the limit of "
            f"{limits.PATHS:.0e} paths or {limits.STEPS:.0e} steps.",
            f"use at most {int(_room(sweep) * len(sweep.design) / most):,} cells.",
        )
