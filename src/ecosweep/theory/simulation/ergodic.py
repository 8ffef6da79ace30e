"""Averages over residents that have no formula, from long simulated runs of those
residents.

Each of 32 independent paths, called lanes, gives a time average, and their scatter
gives the standard error. Quantities that are known to average zero, such as a
resident's log drift, are regressed out as control variates (Glasserman 2004, section
4.1). Steps and lengths are measured by the community's own rates at its equilibrium.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Floats, Ints, groups_of
from ecosweep.common.threads import in_parallel
from ecosweep.model.boundary.subsystem import Subsystem
from ecosweep.model.sde.bases import Terms
from ecosweep.theory.causes import SEVERAL_ATTRACTORS, SLOW_MIXING, UNBOUNDED
from ecosweep.theory.estimates import STANDARD_ERRORS, Estimates
from ecosweep.theory.methods import SIMULATION
from ecosweep.theory.simulation.resident_paths import LANES, ResidentRun, open_together
from ecosweep.theory.simulation.settings import RELAXATIONS_PER_STEP, run_settings

MOST_CONTROLS = LANES // 4
"""A convention. Each control uses up one of the lanes' degrees of freedom."""
_STEP_BIAS = 1e-5
"""The least error that is stated, as a share of the size of the terms. It is what the
step leaves in a run without noise."""
USUAL_RATE = 0.2
"""The rate to which `Effort.standard_error` refers."""
_JUMP_BIAS = RELAXATIONS_PER_STEP / 8
"""The least error where a term jumps at a threshold. Without noise each crossing is off
by the same part of a step, a quarter as a rule, and a crossing comes about once in two
relaxation times."""
_ALIKE = 100 * _STEP_BIAS
"""Lanes whose averages differ by this share of the size of the terms agree, whatever
the tests below say."""
_KEPT_APART, _SPREADING = 1.6, 1.15
"""Lanes are kept apart if their scatter is the first number times that of their changes
between two rounds. They are spreading if their scatter grows by the second factor,
where that of mixed lanes falls to 0.7 of itself. With 32 lanes, chance passes these
ratios less than once in a hundred rounds, which costs only another round."""
_STANDARD_ERRORS_OF_DRIFT = 4
"""A change of the mean between two rounds counts as error beyond this many of its
standard errors, which chance passes once in 3,000 rounds."""
_ROUNDS_TO_CROSS = 10
"""Some 16,000 relaxation times. If noise has not carried lanes between two attractors
by then, it is not waited for."""
_ROUNDS_KEPT = 3
"""The last rounds, which hold seven eighths of the time. What comes before them is left
out, as the approach to the stationary law."""


@dataclass(frozen=True)
class Effort:
    """How long to simulate. Each round doubles the time so far."""

    standard_error: float = 3e-4
    """The aim for a rate under 0.2 in size. Larger rates get the same relative error,
    and so does a slow model."""
    clear_at: float = np.inf
    """A run stops once its rate is this many standard errors from zero."""
    rounds: int = 15
    """A budget."""
    threads: int = 1
    runs: dict[Hashable, ResidentRun] = field(
        default_factory=dict, compare=False, repr=False
    )
    """What has been simulated so far, so that no community is simulated twice."""


def for_maps(threads: int = 1) -> Effort:
    """A map needs little more than each rate's sign, and has a sixteenth of the
    time."""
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
    if not effort.rounds:
        return [Estimates.missing(len(points), SLOW_MIXING) for _ in wanted]
    expressions = [*wanted, *controls]
    bases = list(dict.fromkeys(basis for terms in expressions for basis in terms))
    # [expression, basis, point]
    weights = np.array(
        [
            [points.evaluate(each.get(basis, sympy.S.Zero)) for basis in bases]
            for each in expressions
        ]
    )
    has_jump = [bool(system.steps_in([*terms, *system.drift])) for terms in wanted]
    found = [Estimates.missing(len(points)) for _ in wanted]
    shared = _shared_runs(model, invaders, bases, effort)

    def measure(number: int) -> None:
        run, rows, variants = shared[number]
        for row, variant in zip(rows.tolist(), variants, strict=True):
            of_controls = weights[len(wanted) :, :, row]
            for index, estimates in enumerate(found):
                own = np.vstack([weights[index, :, row], of_controls])
                estimates[[row]] = _estimate(run, variant, own, effort, has_jump[index])

    in_parallel(measure, range(len(shared)), effort.threads)
    return found


def _shared_runs(
    model: Subsystem, invaders: list[list[int]], bases: list[Expr], effort: Effort
) -> list[tuple[ResidentRun, Ints, Ints]]:
    """For each distinct community: its run, the points that share that run, and each of
    those points' variant. Runs are reused from `effort`, and new ones are kept
    there."""
    communities, which = model.distinct()
    settings = run_settings(communities, invaders)
    in_bases = model.system.constants_in(bases)
    new_runs: dict[Hashable, ResidentRun] = {}
    found = []
    for number, rows in enumerate(groups_of(which)):
        community = communities[[number]]
        variants, variant_of = model.points[rows].distinct(in_bases)
        numbers = community.numbers().tobytes(), variants.table(in_bases).tobytes()
        key = (model.system, *map(tuple, invaders), *bases, *numbers)
        if key not in effort.runs:
            own = settings[[number]]
            new_runs[key] = ResidentRun(community, invaders, bases, variants, own)
        found.append((effort.runs.get(key) or new_runs[key], rows, variant_of))
    open_together(list(new_runs.values()))
    effort.runs.update(new_runs)
    return found


@dataclass(frozen=True)
class _Look:
    """What the rounds so far show."""

    value: float
    error: float
    size: float
    """The summed sizes of the terms that the value is made of."""
    earlier: Floats
    """[lane]: the means in the round before the last. `later` has those in the last."""
    later: Floats

    @property
    def are_alike(self) -> bool:
        return bool(self.later.std() <= _ALIKE * self.size)

    @property
    def is_apart(self) -> bool:
        """Whether the lanes differ by more than they change, and so have not mixed."""
        change = self.later - self.earlier
        return not self.are_alike and bool(
            self.later.std() > _KEPT_APART * change.std()
        )

    @property
    def is_spreading(self) -> bool:
        grew = self.later.std() > _SPREADING * self.earlier.std()
        return not self.are_alike and bool(grew)


@np.errstate(all="ignore")
def _look(means: Floats, weights: Floats) -> _Look | None:
    """From the means as [round, lane, basis]. None if any is not finite."""
    parts = np.where(weights != 0, means[:, :, None, :] * weights, 0.0)
    series = parts.sum(axis=-1)  # [round, lane, expression]
    if not np.isfinite(series).all():
        return None
    sizes = np.abs(parts[-1]).sum(axis=-1).mean(axis=0)
    kept = min(len(series) - 1, _ROUNDS_KEPT)
    lanes = np.average(series[-kept:], axis=0, weights=2.0 ** np.arange(kept))
    value, standard_error = _controlled_mean(lanes, sizes)

    earlier, later = series[-2:, :, 0]
    change = later - earlier
    by_chance = _STANDARD_ERRORS_OF_DRIFT * change.std() / np.sqrt(LANES)
    error = max(standard_error, abs(change.mean()) - by_chance, _STEP_BIAS * sizes[0])
    return _Look(value, error, sizes[0], earlier, later)


def _estimate(
    run: ResidentRun, variant: int, weights: Floats, effort: Effort, has_jump: bool
) -> Estimates:
    """Takes as many rounds as this cell needs, so that its value does not depend on
    other cells.

    `weights` is [expression, basis], for the one wanted and then the controls.
    """
    if run.least_rounds > effort.rounds:
        return Estimates.missing(1, SLOW_MIXING)
    for rounds in range(run.least_rounds, effort.rounds + 1):
        if (look := _look(run.up_to(rounds)[:, variant], weights)) is None:
            return Estimates.missing(1, UNBOUNDED)
        value, error = look.value, look.error
        if look.is_apart and run.has_several_attractors:
            is_done = rounds >= _ROUNDS_TO_CROSS
        elif look.is_apart:
            # The lanes began at the equilibrium and under it, so their range bounds
            # what is yet to settle.
            error = max(error, float(np.ptp(look.later)))
            is_done = abs(value) >= effort.clear_at * error
        else:
            scale = look.size + run.cancelled_size(look.later, rounds)
            aim = effort.standard_error * max(min(scale, 1), abs(value) / USUAL_RATE)
            is_precise = error <= max(aim, _STEP_BIAS * look.size)
            has_clear_sign = abs(value) >= effort.clear_at * error
            is_done = (is_precise or has_clear_sign) and not look.is_spreading
        if is_done:
            break
    assert look is not None
    if look.is_apart and run.has_several_attractors:
        return Estimates.missing(1, SEVERAL_ATTRACTORS)
    if look.is_apart and abs(value) <= STANDARD_ERRORS * error:
        return Estimates.missing(1, SLOW_MIXING)
    if has_jump and look.are_alike:
        error = max(error, _JUMP_BIAS * look.size)
    return Estimates.of(np.array([value]), error, SIMULATION)


def _controlled_mean(lanes: Floats, sizes: Floats) -> tuple[float, float]:
    """The mean with control variates, and its standard error.

    The first column of [lane, expression] is regressed on the others, and the fit is
    read off where they are zero. With the controls' means c̄, their matrix S of centred
    sums of squares, and the residual variance s², the fit there has the variance

        s² (1/n + c̄ᵀ S⁻¹ c̄).
    """
    wanted = lanes[:, 0]
    controls = lanes[:, 1:] / np.where(sizes[1:] > 0, sizes[1:], 1.0)
    offset = controls.mean(axis=0)
    centred = controls - offset
    # The ridge gives no weight to a control that varies by rounding or by the step's
    # bias alone.
    spread = centred.T @ centred + LANES * _STEP_BIAS**2 * np.eye(len(offset))
    slopes = np.linalg.solve(spread, centred.T @ (wanted - wanted.mean()))
    residuals = wanted - wanted.mean() - centred @ slopes
    variance = residuals @ residuals / (LANES - lanes.shape[1])
    leverage = 1 / LANES + offset @ np.linalg.solve(spread, offset)
    return float(wanted.mean() - slopes @ offset), float(np.sqrt(variance * leverage))
