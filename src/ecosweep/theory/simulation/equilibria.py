"""Where the flow of the log drift comes to rest, with the seasons and events averaged,
and the noise off.

With g for the drift and J for its Jacobian, the flow is followed by implicit Euler
steps

    (I - hJ) δ = h g,

which become Newton's steps as h grows. That is pseudo-transient continuation (Kelley &
Keyes 1998). Abundances move in their logs and h adapts, so no unit matters. An
equilibrium that is found exists, but others may be missed.
"""

from dataclasses import dataclass

import numpy as np
from sympy import Symbol

from ecosweep.common.arrays import Array, Floats, Ints, Mask, in_batches
from ecosweep.model.boundary.subsystem import Subsystem
from ecosweep.model.sde.bases import seasonal_terms
from ecosweep.model.sde.means import smoothed_log_drift
from ecosweep.model.time.scales import living_start
from ecosweep.reading.evaluate import evaluate
from ecosweep.theory.rates.time_averages import time_average

_FLOOR, _TRACE, _CEILING = -60.0, -40.0, 70.0
"""Logs of the abundance over the start. A falling variable is held at the first, counts
as absent under the second, and has run away above the third. No user starts a factor of
1e17 away from the equilibrium."""
_AIM, _LONGEST = 1.0, 2.5
"""How far a step should move a log abundance, and how far it may. Both are
conventions."""
_SHRINK, _GROW = 0.25, 4.0
"""The most by which h changes from one step to the next."""
_NUDGE = 1e-7
"""The step of the differences that give the Jacobian. It is about the root of a
double's rounding."""
_NEWTON = 0.1 / _NUDGE
"""The most that h times the fastest rate may be. The differences give the Jacobian to
no more than this many parts."""
_AT_REST = _NUDGE / 10
"""A Newton step this short leaves the equilibrium good to rounding."""
_SAME = 1e-3
"""States whose logs are this close are one equilibrium, even at a fold, where an error
is the root of the residual."""
_ITERATIONS = 500
"""Some four times what it takes to go from the ceiling to the floor."""
_ROWS_AT_ONCE = 20_000
"""This bounds memory."""


@dataclass(frozen=True)
class Equilibria:
    """Where each run ended, as [point, run, variable] unless said otherwise."""

    state: Floats
    is_there: Mask
    has_run_away: Mask
    is_settled: Mask
    """[point, run], as are the properties but for `has_several`."""
    eigenvalues: Array
    """Those of the Jacobian among the variables that are there, and zeros for the
    others."""

    @property
    def fastest_rate(self) -> Floats:
        return np.asarray(np.abs(self.eigenvalues).max(axis=-1))

    @property
    def unstable_directions(self) -> Ints:
        """The number of eigenvalues with a positive real part. A total adds one that is
        zero to within the error of the differences, and is not counted."""
        margin = self.fastest_rate[..., None] / _NEWTON
        return np.asarray((self.eigenvalues.real > margin).sum(axis=-1))

    @property
    def is_interior(self) -> Mask:
        return self.is_settled & self.is_there.all(axis=-1)

    def first_of_each(self, chosen: Mask) -> Mask:
        """The chosen runs, less those that ended where an earlier chosen run did."""
        found = chosen.copy()
        for run in range(1, chosen.shape[1]):
            earlier, own = self.state[:, :run], self.state[:, run, None]
            is_near = np.isclose(earlier, own, rtol=_SAME, atol=0)
            both_absent = ~self.is_there[:, :run] & ~self.is_there[:, run, None]
            is_the_same = (is_near | both_absent).all(axis=-1)
            found[:, run] &= ~(is_the_same & found[:, :run]).any(axis=1)
        return found

    @property
    def has_several(self) -> Mask:
        """[point]: whether two runs ended at different stable equilibria, each with
        every variable there."""
        is_stable = self.is_interior & (self.unstable_directions == 0)
        return np.asarray(self.first_of_each(is_stable).sum(axis=1) > 1)


class _Flow:
    """The flow in coordinates, which are the logs of the populations and the values of
    the environment. Each row is one run, and `points` says which point it belongs
    to."""

    def __init__(self, model: Subsystem) -> None:
        drifts = smoothed_log_drift(model.system)
        seasons = seasonal_terms(drifts, model.system.variables)
        means = {
            term: Symbol(f"mean season {n}", real=True)
            for n, term in enumerate(seasons)
        }
        self.drifts = [term.xreplace(means) for term in drifts]
        values = {
            x.name: time_average(term, model.points).value for term, x in means.items()
        }
        self.model = model.with_constants(values)
        self.is_log = np.isin(np.arange(len(drifts)), model.system.living)

    def state(self, points: Ints, coordinates: Floats) -> Floats:
        return self.model[points].onto_totals(
            np.where(self.is_log, np.exp(coordinates), coordinates)
        )

    def linearised(self, points: Ints, coordinates: Floats) -> tuple[Floats, Floats]:
        """The drift as [row, variable], and its Jacobian by forward differences."""
        size = coordinates.shape[1]
        scales = np.where(self.is_log | (coordinates == 0), 1.0, np.abs(coordinates))
        nudges = _NUDGE * scales
        # The state itself, and then with each variable nudged in turn.
        offsets = np.eye(size + 1, size, k=-1) * nudges[:, None]
        drift = self._drift(points, coordinates[:, None] + offsets)
        changes = drift[:, 1:] - drift[:, :1]
        return drift[:, 0], changes.transpose(0, 2, 1) / nudges[:, None]

    def _drift(self, points: Ints, coordinates: Floats) -> Floats:
        """At coordinates that are [row, nudge, variable]."""
        model, state = self.model[points], self.state(points, coordinates)
        values = {**model.points.spread(), **model.system.state(state)}
        drift = np.empty(state.shape)
        for index, term in enumerate(self.drifts):
            drift[..., index] = evaluate(term, values)
        for total in model.totals:
            # Only the members' shares move, so their common growth is taken out.
            members = list(total)
            weights = [model.points.evaluate(weight) for weight in total.values()]
            shares = state[..., members] * np.stack(weights, axis=-1)[:, None]
            common = (shares * drift[..., members]).sum(axis=-1, keepdims=True)
            drift[..., members] -= common
        return drift

    def has_run_away(self, coordinates: Floats, origin: Floats) -> Mask:
        """[row, variable]. The flow stops when the first variable passes the ceiling.
        Those that grow with it, as the stages of one species do, are then near it."""
        of_values = np.log(np.abs(coordinates) / (1 + np.abs(origin)))
        heights = np.where(self.is_log, coordinates - origin, of_values)
        has_stopped = (heights > _CEILING).any(axis=-1, keepdims=True)
        return has_stopped & (heights > -_TRACE)


@np.errstate(all="ignore")
def settle(model: Subsystem, factors: Floats) -> Equilibria:
    """Follows each point from its start times `factors`, as [run, variable]. The
    environment keeps its start."""
    flow = _Flow(model)
    start = model.onto_totals(living_start(model.system, model.points))
    # There is a row for each run at each point.
    points = np.repeat(np.arange(len(start)), len(factors))
    origin = np.where(flow.is_log, np.log(start), start)[points]
    offsets = np.log(factors) * flow.is_log
    coordinates = origin + np.tile(offsets, (len(start), 1))
    is_settled = np.zeros(len(points), dtype=bool)
    is_there = np.zeros(coordinates.shape, dtype=bool)
    eigenvalues = np.zeros(coordinates.shape, dtype=complex)
    for rows in in_batches(np.arange(len(points)), _ROWS_AT_ONCE):
        coordinates[rows], is_settled[rows] = _follow(
            flow, points[rows], coordinates[rows], origin[rows]
        )
        is_over_a_trace = coordinates[rows] > origin[rows] + _TRACE
        is_there[rows] = ~flow.is_log | is_over_a_trace
        _, jacobian = flow.linearised(points[rows], coordinates[rows])
        counts = is_there[rows, :, None] & np.isfinite(jacobian)
        eigenvalues[rows] = np.linalg.eigvals(np.where(counts, jacobian, 0.0))
    shape = (len(start), *factors.shape)
    return Equilibria(
        state=flow.state(points, coordinates).reshape(shape),
        is_there=is_there.reshape(shape),
        has_run_away=flow.has_run_away(coordinates, origin).reshape(shape),
        is_settled=is_settled.reshape(shape[:2]),
        eigenvalues=eigenvalues.reshape(shape),
    )


def _follow(
    flow: _Flow, points: Ints, coordinates: Floats, origin: Floats
) -> tuple[Floats, Mask]:
    """Where each row ends, and whether it has come to rest there."""
    floor = np.where(flow.is_log, origin + _FLOOR, -np.inf)
    h, is_settled = np.full(len(points), np.nan), np.zeros(len(points), dtype=bool)
    rows = np.arange(len(points))  # Those that are still moving.
    for _ in range(_ITERATIONS):
        drift, jacobian = flow.linearised(points[rows], coordinates[rows])
        is_held = (coordinates[rows] <= floor[rows]) & (drift < 0)
        drift[is_held], jacobian[is_held] = 0.0, 0.0

        # A row stops where its equations are undefined, or its drift is exactly zero.
        is_defined = np.isfinite(drift).all(axis=1)
        is_defined &= np.isfinite(jacobian).all(axis=(1, 2))
        is_settled[rows] = is_defined & ~drift.any(axis=1)
        going = is_defined & ~is_settled[rows]
        if not (rows := rows[going]).size:
            break

        step, h[rows], is_newton = _implicit_step(
            drift[going], jacobian[going], h[rows], flow.is_log
        )
        moved = np.maximum(coordinates[rows] + step, floor[rows])
        coordinates[rows] = _onto_totals(flow, points[rows], moved, floor[rows])

        # It also stops once Newton's step is negligible, or it has run away.
        size = np.where(flow.is_log, 1.0, np.abs(moved) + np.abs(origin[rows]))
        is_settled[rows] = is_newton & (np.abs(step) <= _AT_REST * size).all(axis=1)
        is_gone = flow.has_run_away(coordinates[rows], origin[rows]).any(axis=1)
        if not (rows := rows[~is_settled[rows] & ~is_gone]).size:
            break
    return coordinates, is_settled


def _onto_totals(
    flow: _Flow, points: Ints, coordinates: Floats, floor: Floats
) -> Floats:
    """The coordinates, scaled so that each total keeps its value. A variable that is
    held at the floor stays there."""
    scaled = np.log(flow.state(points, coordinates))
    return np.where(flow.is_log & (coordinates > floor), scaled, coordinates)


def _implicit_step(
    drift: Floats, jacobian: Floats, h: Floats, is_log: Mask
) -> tuple[Floats, Floats, Mask]:
    """The step, which is zero if it is refused; the next h; and whether the step was as
    good as Newton's. h is NaN at first."""
    # Entries that mix a log with a value have units, and the rest are rates.
    fastest = np.abs(jacobian * (is_log[:, None] == is_log)).max(axis=(1, 2))
    first = _AIM / (fastest + np.abs(drift * is_log).max(axis=1))
    h = np.where(np.isnan(h), np.nan_to_num(first, posinf=1), h)
    h = np.minimum(h, _NEWTON / fastest)

    identity = np.eye(len(is_log))
    matrix = identity - h[:, None, None] * jacobian
    # Past a change of sign, the step would run against an unstable direction.
    is_forward = np.linalg.slogdet(matrix)[0] > 0
    matrix[~is_forward] = identity
    step = np.linalg.solve(matrix, (h[:, None] * drift)[..., None])[..., 0]

    length = np.abs(step * is_log).max(axis=1)
    is_taken = is_forward & (length <= _LONGEST)
    change = np.where(is_taken, np.clip(_AIM / length, 1 / 2, _GROW), _SHRINK)
    is_newton = is_taken & (h * fastest > _NEWTON / 2)
    return np.where(is_taken[:, None], step, 0.0), h * change, is_newton
