"""An interior equilibrium at which all noise vanishes, and its stability in mean
square.

Linearised there, dξ = Jξ dt + Σ G_k ξ dW_k, so the second moments follow J⊗I + I⊗J + Σ
G_k⊗G_k, and decay if its eigenvalues have negative real parts (Khasminskii 2012,
section 6.3).
"""

from collections.abc import Iterable

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Floats, Mask, anywhere, everywhere
from ecosweep.model.boundary.faces import Subsystem
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.model.time.scales import living_start
from ecosweep.theory.rates.methods import MEAN_SQUARE, QUIET, supports
from ecosweep.theory.simulation.equilibria import settle

_MOST_VARIABLES = 12
"""The matrix of second moments has the square of this many rows."""
_ITERATIONS = 60
_CONVERGED, _VANISHED = 1e-10, 1e-9
"""The last step in a log, and a term over its slope."""
_NO_EFFECT = 1e-6
"""A variable whose slopes are this much smaller than the rest has slid towards a
face."""
_NEARBY = 1.1
_POINTS_AT_ONCE = 1000


class _Linearisation:
    """Growth, then each noise's volatility, as functions of log abundances and the
    environment."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.living = np.isin(np.arange(len(system.variables)), system.living)
        self.terms = [
            *system.growth,
            *(
                term
                for column in zip(*system.volatility, strict=True)
                for term in column
            ),
        ]
        self.slopes = [
            term.diff(x) * (x if living else 1)
            for term in self.terms
            for x, living in zip(system.variables, self.living, strict=True)
        ]

    def at(self, points: Points, state: Floats) -> tuple[Floats, Floats]:
        """[point, term] and [point, term, variable]. Each term is divided by its
        steepest slope, to lose its unit."""
        terms = _table(self.system, self.terms, points, state)
        slopes = _table(self.system, self.slopes, points, state).reshape(
            *terms.shape, state.shape[1]
        )
        size = np.maximum(np.abs(slopes).max(axis=-1), np.abs(terms)) + 1e-300
        return terms / size, slopes / size[..., None]

    def solve(self, points: Points, state: Floats) -> Floats:
        """Gauss–Newton, for a point where every term vanishes. NaN where it finds
        none."""
        found, rows = np.full_like(state, np.nan), np.arange(len(points))
        for _ in range(_ITERATIONS):
            terms, slopes = self.at(points[rows], state)
            is_usable = np.isfinite(slopes).all(axis=(1, 2)) & slopes.any(axis=(1, 2))
            rows, state, terms, slopes = (
                rows[is_usable],
                state[is_usable],
                terms[is_usable],
                slopes[is_usable],
            )
            transposed = slopes.transpose(0, 2, 1)
            normal = transposed @ slopes + 1e-15 * np.eye(state.shape[1])
            step = -np.linalg.solve(
                normal + 1e-15 * normal * np.eye(state.shape[1]),
                transposed @ terms[..., None],
            )[..., 0]
            length = np.abs(step).max(axis=1)
            # No step changes an abundance by more than a factor of e.
            step /= np.maximum(np.abs(step[:, self.living]).max(axis=1), 1)[:, None]
            state = np.where(
                self.living, state * np.exp(np.minimum(step, 1)), state + step
            )
            is_interior = np.abs(slopes).max(axis=1).min(axis=1) > _NO_EFFECT
            is_solved = (
                (length < _CONVERGED)
                & (np.abs(terms).max(axis=1) < _VANISHED)
                & is_interior
            )
            found[rows[is_solved]] = state[is_solved]
            going = (length >= _CONVERGED) & (is_interior | (length > 1e-3))
            rows, state = rows[going], state[going]
            if not rows.size:
                break
        return found


def quiet_equilibrium(system: System, points: Points) -> Floats:
    """[point, variable]; NaN where there is none."""
    found = np.full((len(points), len(system.variables)), np.nan)
    is_possible = np.full(
        len(points),
        supports(QUIET, system) and len(system.variables) <= _MOST_VARIABLES,
    )
    for term in (
        (term for row in system.volatility for term in row) if is_possible.any() else ()
    ):
        if not term.has(*system.variables):
            is_possible &= points.evaluate(term) == 0
    if is_possible.any():
        linear, start = _Linearisation(system), living_start(system, points)
        with np.errstate(all="ignore"):
            for factor in (1, 10, 0.1):
                rows = np.flatnonzero(is_possible & np.isnan(found[:, 0]))
                found[rows] = linear.solve(
                    points[rows], start[rows] * np.where(linear.living, factor, 1)
                )
            # Newton's method needs a start of the right size, which the flow without
            # noise gives.
            if (rows := np.flatnonzero(is_possible & np.isnan(found[:, 0]))).size:
                rests = settle(
                    Subsystem(system.under([]), points[rows]),
                    np.ones((1, start.shape[1])),
                )
                is_interior = everywhere(rests.is_there[:, 0])
                found[rows[is_interior]] = linear.solve(
                    points[rows[is_interior]], rests.state[is_interior, 0]
                )
    return found


def _table(
    system: System, expressions: Iterable[Expr], points: Points, state: Floats
) -> Floats:
    """[point, expression]"""
    values, zero = system.state(state), np.zeros(len(points))
    return np.stack(
        [
            zero if each is sympy.S.Zero else points.evaluate(each, values)
            for each in expressions
        ],
        axis=1,
    )


def _nearby(state: Floats) -> Floats:
    """Off every axis and diagonal."""
    size = np.abs(state).max(axis=1, keepdims=True)
    return np.where(
        state != 0, state, np.where(size > 0, size, 1.0)
    ) * _NEARBY ** np.arange(1, state.shape[1] + 1)


def is_shaken_near(system: System, points: Points, state: Floats) -> Mask:
    """Whether there is any noise around the state."""
    terms = [term for row in system.noise for term in row]
    if not terms:
        return np.zeros(len(points), dtype=bool)
    return anywhere(_table(system, terms, points, _nearby(np.nan_to_num(state))) != 0)


def is_equilibrium(system: System, points: Points, state: Floats) -> Mask:
    """Whether drift and noise both vanish there, next to their sizes nearby."""
    here, nearby = (
        np.abs(_table(system, system.terms(), points, at))
        for at in (state, _nearby(state))
    )
    return (here <= 100 * _VANISHED * nearby.max(axis=1, keepdims=True)).all(axis=1)


def mean_square_exponent(system: System, points: Points, state: Floats) -> Floats:
    """[point]: the growth rate of the second moments about an equilibrium; NaN where
    `state` is."""
    size, exponent = len(system.variables), np.full(len(points), np.nan)
    given = np.flatnonzero(~np.isnan(state[:, 0]))
    if not given.size or not supports(MEAN_SQUARE, system) or size > _MOST_VARIABLES:
        return exponent
    columns = (system.drift, *zip(*system.noise, strict=True))
    slopes = [
        term.diff(x) for column in columns for term in column for x in system.variables
    ]
    for rows in np.array_split(given, len(given) // _POINTS_AT_ONCE + 1):
        table = _table(system, slopes, points[rows], state[rows]).reshape(
            len(rows), -1, size, size
        )
        is_smooth = np.isfinite(table).all(axis=(1, 2, 3))
        jacobian, *noises = np.moveaxis(table[is_smooth], 1, 0)
        identity = np.broadcast_to(np.eye(size), jacobian.shape)
        pairs = [
            (jacobian, identity),
            (identity, jacobian),
            *((noise, noise) for noise in noises),
        ]
        moments = np.sum(
            [np.einsum("pik,pjl->pijkl", left, right) for left, right in pairs], axis=0
        )
        exponent[rows[is_smooth]] = np.linalg.eigvals(
            moments.reshape(-1, size**2, size**2)
        ).real.max(axis=1)
    return exponent
