"""Where the flow of the log drift comes to rest, with the seasons and events averaged,
and the noise off.

It is followed by implicit Euler steps that grow into Newton's, (1 - hJ) δ = h g:
pseudo-transient continuation (Kelley & Keyes 1998). Abundances move in their logs and h
adapts, so no unit matters. What it finds is shown to exist; what it does not find may
still be there.
"""

from dataclasses import dataclass, replace

import numpy as np
from sympy import Symbol

from ecosweep.common.arrays import Floats, Ints, Mask
from ecosweep.model.boundary.faces import Subsystem
from ecosweep.model.sde.bases import seasonal_terms
from ecosweep.model.sde.means import smoothed_log_drift
from ecosweep.model.time.scales import living_start
from ecosweep.reading.evaluate import evaluate
from ecosweep.theory.rates.time_averages import time_average

_FLOOR, _TRACE, _CEILING = -60.0, -40.0, 70.0
"""Logs of the abundance over the start: where a falling variable is held, under which
it counts as absent, and above which it has run away. No user starts a factor of 1e17
away from the equilibrium."""
_AIM, _LONGEST = 1.0, 2.5
"""How far a step moves a log abundance."""
_NEWTON = 1e6
"""h times the fastest rate, at most. Differences give the Jacobian to no more than this
many parts."""
_AT_REST = 1e-8
_NUDGE = 1e-7
_ITERATIONS = 500
_SAME = 1e-3
"""States whose logs are this close are one equilibrium."""
_ROWS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Rests:
    """Where each run ended, as [point, run, variable] unless said otherwise."""

    state: Floats
    is_there: Mask
    has_run_away: Mask
    is_settled: Mask
    """[point, run]"""
    eigenvalues: np.ndarray
    """Of the Jacobian among the variables that are there; zero for the others."""

    @property
    def is_stable(self) -> Mask:
        """[point, run]. A total adds a direction that is neither stable nor unstable,
        to within the differences."""
        margin = np.abs(self.eigenvalues).max(axis=-1) / _NEWTON
        return self.is_settled & (self.eigenvalues.real.max(axis=-1) <= margin)

    @property
    def has_several(self) -> Mask:
        """[point]: whether two runs ended at different stable equilibria, each with
        every variable there."""
        counted = (self.is_stable & self.is_there.all(axis=-1))[..., None]
        highest = np.where(counted, self.state, -np.inf).max(axis=1)
        lowest = np.where(counted, self.state, np.inf).min(axis=1)
        size = np.where(counted, np.abs(self.state), 0).max(axis=1)
        return (highest - lowest > _SAME * size).any(axis=-1)


class _Field:
    """The flow in coordinates: logs, and the environment's values."""

    def __init__(self, model: Subsystem) -> None:
        system, points = model.system, model.points
        drifts = smoothed_log_drift(system)
        seasons = seasonal_terms(drifts, system.variables)
        means = {
            term: Symbol(f"mean season {number}", real=True)
            for number, term in enumerate(seasons)
        }
        self.drifts = [term.xreplace(means) for term in drifts]
        constants = {
            **points.constants,
            **{
                mean.name: time_average(term, points).value
                for term, mean in means.items()
            },
        }
        self.model = replace(model, points=replace(points, constants=constants))
        self.living = np.isin(np.arange(len(system.variables)), system.living)

    def state(self, rows: Ints, coordinates: Floats) -> Floats:
        return self.model[rows].onto_totals(
            np.where(self.living, np.exp(coordinates), coordinates)
        )

    def linearised(self, rows: Ints, coordinates: Floats) -> tuple[Floats, Floats]:
        """The drift as [row, variable], and its Jacobian."""
        size = coordinates.shape[1]
        nudges = _NUDGE * np.where(
            self.living | (coordinates == 0), 1.0, np.abs(coordinates)
        )
        nudged = coordinates[:, None] + np.eye(size + 1, size, k=-1) * nudges[:, None]
        state, points = self.state(rows, nudged), self.model.points[rows]
        values = {**points.spread(), **self.model.system.state(state)}
        drift = np.stack(
            [
                evaluate(term, values) + np.zeros(state.shape[:2])
                for term in self.drifts
            ],
            axis=-1,
        )
        for total in self.model.totals:
            # Only the members' shares move, so their common growth is taken out.
            members = list(total)
            shares = (
                state[..., members]
                * np.stack([points.evaluate(w) for w in total.values()], axis=-1)[
                    :, None
                ]
            )
            drift[..., members] -= (shares * drift[..., members]).sum(
                axis=-1, keepdims=True
            )
        return drift[:, 0], (drift[:, 1:] - drift[:, :1]).transpose(0, 2, 1) / nudges[
            :, None
        ]


@np.errstate(all="ignore")
def settle(model: Subsystem, factors: Floats) -> Rests:
    """Follows each point from its start times `factors`, as [run, variable]. The
    environment keeps its start."""
    field, (runs, size) = _Field(model), factors.shape
    start = model.onto_totals(living_start(model.system, model.points))
    owner = np.repeat(np.arange(len(start)), runs)
    origin = np.where(field.living, np.log(start), start)[owner]
    coordinates = origin + np.tile(np.log(factors) * field.living, (len(start), 1))
    is_settled, eigenvalues = (
        np.zeros(len(owner), dtype=bool),
        np.zeros(coordinates.shape, dtype=complex),
    )
    for rows in np.array_split(np.arange(len(owner)), len(owner) // _ROWS_AT_ONCE + 1):
        coordinates[rows], is_settled[rows] = _follow(
            field, owner[rows], coordinates[rows], origin[rows]
        )
        there = ~field.living | (coordinates[rows] > origin[rows] + _TRACE)
        jacobian = field.linearised(owner[rows], coordinates[rows])[1]
        eigenvalues[rows] = np.linalg.eigvals(
            np.where(there[..., None] & np.isfinite(jacobian), jacobian, 0.0)
        )
    shape = (len(start), runs, size)
    return Rests(
        state=field.state(owner, coordinates).reshape(shape),
        is_there=(~field.living | (coordinates > origin + _TRACE)).reshape(shape),
        has_run_away=_has_run_away(field, coordinates, origin).reshape(shape),
        is_settled=is_settled.reshape(shape[:2]),
        eigenvalues=eigenvalues.reshape(shape),
    )


def _has_run_away(field: _Field, coordinates: Floats, origin: Floats) -> Mask:
    return (
        np.where(
            field.living,
            coordinates - origin,
            np.log(np.abs(coordinates) / (1 + np.abs(origin))),
        )
        > _CEILING
    )


def _follow(
    field: _Field, owner: Ints, coordinates: Floats, origin: Floats
) -> tuple[Floats, Mask]:
    floor = np.where(field.living, origin + _FLOOR, -np.inf)
    identity = np.eye(coordinates.shape[1])
    h = np.full(len(owner), np.nan)
    is_settled = np.zeros(len(owner), dtype=bool)
    rows = np.arange(len(owner))
    for _ in range(_ITERATIONS):
        drift, jacobian = field.linearised(owner[rows], coordinates[rows])
        is_held = (coordinates[rows] <= floor[rows]) & (drift < 0)
        drift[is_held], jacobian[is_held] = 0.0, 0.0
        is_defined = np.isfinite(drift).all(axis=1) & np.isfinite(jacobian).all(
            axis=(1, 2)
        )
        is_settled[rows] = is_defined & ~drift.any(axis=1)
        going = is_defined & ~is_settled[rows]
        rows, drift, jacobian = rows[going], drift[going], jacobian[going]
        if not rows.size:
            break
        # Entries that mix a log with a value have units, and the rest are rates.
        fastest = np.abs(jacobian * (field.living[:, None] == field.living)).max(
            axis=(1, 2)
        )
        first_step = _AIM / (fastest + np.abs(drift * field.living).max(axis=1))
        h[rows] = np.minimum(
            np.where(np.isnan(h[rows]), np.nan_to_num(first_step, posinf=1), h[rows]),
            _NEWTON / fastest,
        )
        matrix = identity - h[rows, None, None] * jacobian
        # Past a change of sign, the step would run against an unstable direction.
        is_forward = np.linalg.slogdet(matrix)[0] > 0
        matrix[~is_forward] = identity
        step = np.linalg.solve(matrix, (h[rows, None] * drift)[..., None])[..., 0]
        length = np.abs(step * field.living).max(axis=1)
        is_good = is_forward & (length <= _LONGEST)
        moved = np.maximum(
            coordinates[rows] + np.where(is_good[:, None], step, 0.0), floor[rows]
        )
        coordinates[rows] = np.where(
            field.living, np.log(field.state(owner[rows], moved)), moved
        )
        coordinates[rows] = np.where(moved <= floor[rows], moved, coordinates[rows])
        is_still = (
            np.abs(step)
            <= _AT_REST
            * np.where(field.living, 1.0, np.abs(moved) + np.abs(origin[rows]))
        ).all(axis=1)
        is_settled[rows] = is_good & is_still & (h[rows] * fastest > _NEWTON / 2)
        h[rows] *= np.where(is_good, np.clip(_AIM / length, 0.5, 4), 0.25)
        rows = rows[
            ~is_settled[rows]
            & ~_has_run_away(field, coordinates[rows], origin[rows]).any(axis=1)
        ]
        if not rows.size:
            break
    return coordinates, is_settled
