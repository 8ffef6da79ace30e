"""Averages over residents that have no formula, from long runs of the residents on the
sweep's own core.

Each of 32 independent lanes gives a time average, so their scatter gives the standard
error. Quantities that are known to average zero, such as a resident's log drift, are
regressed out as control variates (Glasserman 2004, section 4.1). Steps and lengths are
measured by the community's own rates at its equilibrium.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import sympy

from ecosweep.common.arrays import Floats, groups_of
from ecosweep.common.threads import in_parallel
from ecosweep.model.boundary.faces import Subsystem
from ecosweep.model.sde.bases import Terms
from ecosweep.reading.functions import Lagged
from ecosweep.theory.rates.estimates import STANDARD_ERRORS, Estimates
from ecosweep.theory.rates.methods import SIMULATION
from ecosweep.theory.simulation.resident_paths import LANES, Run, SampledRun
from ecosweep.theory.simulation.settings import pace_of
from ecosweep.theory.simulation.tallies import TalliedRun
from ecosweep.theory.verdicts.causes import SEVERAL_ATTRACTORS, SLOW_MIXING, UNBOUNDED

MOST_CONTROLS = 8
"""Far more would use up the lanes' degrees of freedom."""
_STEP_BIAS = 1e-5
"""The least error that is stated, as a share of the size of the terms."""
_USUAL_RATE = 0.2
_ALIKE = 1e-3
"""Lanes whose averages differ by this share of the size of the terms agree, whatever
the tests below say."""
_KEPT_APART, _SPREADING = 1.6, 1.15
"""Between rounds, lanes that have mixed change by more than they differ, and their
scatter falls to 0.7 of itself. With 32 lanes, chance passes these ratios less than once
in a hundred rounds, which costs only another round."""
_STANDARD_ERRORS_OF_DRIFT = 4
_ROUNDS_TO_CROSS = 10
"""Between two attractors. If noise has not carried lanes across by then, it is not
waited for."""


@dataclass(frozen=True)
class Effort:
    """How long to simulate. Each round doubles the time so far."""

    standard_error: float = 3e-4
    """Enough for a rate under 0.2 in size. Larger rates get the same relative error,
    and so does a slow model."""
    clear_at: float = np.inf
    """Standard errors from zero at which the sign is all that is wanted."""
    rounds: int = 15
    threads: int = 1
    runs: dict[Hashable, Run] = field(default_factory=dict, compare=False, repr=False)
    """What has been simulated so far, so that no community is simulated twice."""


def for_maps(threads: int = 1) -> Effort:
    return Effort(clear_at=5, rounds=11, threads=threads)


def simulated_averages(
    model: Subsystem,
    invaders: list[list[int]],
    wanted: list[Terms],
    controls: list[Terms],
    effort: Effort,
) -> list[Estimates]:
    """`invaders` lists the variables of each block that is kept rare. Each control is
    known to average zero."""
    system, points = model.system, model.points
    bases = list(
        dict.fromkeys(basis for terms in [*wanted, *controls] for basis in terms)
    )
    weights = np.array(
        [
            [points.evaluate(terms.get(basis, sympy.S.Zero)) for basis in bases]
            for terms in [*wanted, *controls]
        ]
    )  # [expression, basis, point]
    communities, which = model.distinct()
    pace = pace_of(communities, invaders)
    own = system.constants_in(
        [
            *system.terms(),
            *(weight for total in model.totals for weight in total.values()),
        ]
    )
    inside = system.constants_in(bases)
    found = [Estimates.missing(len(points)) for _ in wanted]
    members = groups_of(which)
    is_tallied = system.is_eventful or any(basis.has(Lagged) for basis in bases)

    def measure(community: int) -> None:
        rows = members[community]
        variants, variant = points[rows].distinct(inside)
        one = communities[[community]]
        numbers = (
            one.points.table(own, one.points.start, one.points.period),
            variants.table(inside),
        )
        key = (
            system,
            *map(tuple, invaders),
            *bases,
            *(table.tobytes() for table in numbers),
        )
        if key not in effort.runs:
            effort.runs[key] = (TalliedRun if is_tallied else SampledRun)(
                one, invaders, bases, variants, pace[[community]]
            )
        for row, position in zip(rows, variant, strict=True):
            for index, estimates in enumerate(found):
                chosen = weights[[index, *range(len(wanted), len(weights))], :, row]
                estimates[[int(row)]] = _estimate(
                    effort.runs[key], position, chosen, effort
                )

    in_parallel(measure, range(len(members)), effort.threads)
    return found


def _estimate(run: Run, variant: int, weights: Floats, effort: Effort) -> Estimates:
    """Takes as many rounds as this cell needs, so that its value does not depend on
    other cells.

    `weights` is [expression, basis], for the one wanted and then the controls.
    """
    if run.least_rounds > effort.rounds:
        return Estimates.missing(1, SLOW_MIXING)
    for rounds in range(run.least_rounds, effort.rounds + 1):
        with np.errstate(all="ignore"):
            parts = np.where(
                weights != 0, run.up_to(rounds)[:, variant, :, None, :] * weights, 0.0
            )
        series = parts.sum(axis=-1)  # [round, lane, expression]
        size = np.abs(parts[-1]).sum(axis=-1).mean(axis=0)
        if not np.isfinite(series).all():
            return Estimates.missing(1, UNBOUNDED)
        # The first eighth or more is left out, as the approach to the stationary law.
        lengths = 2.0 ** np.arange(min(rounds - 1, 3))
        value, error = _controlled_mean(
            np.average(series[-len(lengths) :], axis=0, weights=lengths), size
        )

        earlier, later = series[-2, :, 0], series[-1, :, 0]
        change = later - earlier
        unexplained_drift = abs(
            change.mean()
        ) - _STANDARD_ERRORS_OF_DRIFT * change.std() / np.sqrt(LANES)
        error = max(error, unexplained_drift, _STEP_BIAS * size[0])
        is_apart = later.std() > max(_ALIKE * size[0], _KEPT_APART * change.std())
        is_spreading = later.std() > max(_ALIKE * size[0], _SPREADING * earlier.std())
        scale = size[0] + run.cancelled_size(later, rounds)
        aim = effort.standard_error * max(min(scale, 1), abs(value) / _USUAL_RATE)
        is_enough = (
            error <= max(aim, _STEP_BIAS * size[0])
            or abs(value) >= effort.clear_at * error
        )
        if is_enough and not is_apart and not is_spreading:
            break
        if is_apart and not run.has_several_attractors:
            # The lanes began at the equilibrium and under it, so their range bounds
            # what is yet to settle.
            error = max(error, float(np.ptp(later)))
            if abs(value) >= effort.clear_at * error:
                break
        if is_apart and run.has_several_attractors and rounds >= _ROUNDS_TO_CROSS:
            break
    cause = SEVERAL_ATTRACTORS if run.has_several_attractors else SLOW_MIXING
    is_lost = is_apart and (
        run.has_several_attractors or abs(value) <= STANDARD_ERRORS * error
    )
    return Estimates.of(
        np.array([np.nan if is_lost else value]), error, SIMULATION, cause
    )


def _controlled_mean(lanes: Floats, size: Floats) -> tuple[float, float]:
    """Regresses the first column of [lane, expression] on the others, and reads it off
    where they are zero."""
    lanes = lanes / np.r_[1.0, np.maximum(size[1:], 1e-300)]
    mean = lanes.mean(axis=0)
    centred = lanes - mean
    controls = centred[:, 1:]
    # The ridge gives no weight to a control that varies by rounding or by the step's
    # bias alone.
    spread = controls.T @ controls + LANES * _STEP_BIAS**2 * np.eye(controls.shape[1])
    slopes = np.linalg.solve(spread, controls.T @ centred[:, 0])
    variance = ((centred[:, 0] - controls @ slopes) ** 2).sum() / (
        LANES - lanes.shape[1]
    )
    leverage = 1 / LANES + mean[1:] @ np.linalg.solve(spread, mean[1:])
    return float(mean[0] - slopes @ mean[1:]), float(np.sqrt(variance * leverage))
