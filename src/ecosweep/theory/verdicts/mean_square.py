"""An interior equilibrium at which all noise vanishes, and its stability in mean
square.

Near that equilibrium, dξ = Jξ dt + Σ G_k ξ dW_k. The second moments of ξ then follow a
linear equation with the matrix

    J⊗I + I⊗J + Σ G_k⊗G_k,

and decay if its eigenvalues have negative real parts (Khasminskii 2012, section 6.3).
"""

from collections.abc import Iterable

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Floats, Mask, in_batches
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.boundary.subsystem import Subsystem
from ecosweep.model.sde.algebra import without_cancelling
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.theory.methods import MEAN_SQUARE, QUIET, supports
from ecosweep.theory.simulation.equilibria import settle

_MOST_VARIABLES = 12
"""A budget. The matrix of second moments has the square of this many rows."""
_NEARBY = 1.1
"""A term's usual size is taken at a state whose kth variable is this factor to the kth
power times the equilibrium's. The factor is a convention."""
_VANISHED = 1e-7
"""A term under this share of that size is zero, which allows for an equilibrium that
was stored to eight digits."""
_ROUNDING = 1e-12
"""An exponent that is a smaller share of the largest eigenvalue is a zero that was
rounded, as at a centre or along a conserved total. Its sign would mean nothing."""
_STARTS = (1.0, 10.0, 0.1)
"""Factors on the start, from which the equilibrium is sought."""
_POINTS_AT_ONCE = 1000
"""This bounds memory."""


def quiet_equilibrium(system: System, points: Points) -> Floats:
    """[point, variable]: an equilibrium of the drift at which all noise vanishes. It is
    NaN where none is found."""
    size = len(system.variables)
    found = np.full((len(points), size), np.nan)
    if not supports(QUIET, system) or size > _MOST_VARIABLES:
        return found
    signs, is_possible = Signs(points), np.ones(len(points), dtype=bool)
    for term in (term for row in system.volatility for term in row if term != 0):
        is_possible &= ~signs.is_nonzero(term)
    for factor in _STARTS:
        if not (rows := np.flatnonzero(is_possible & np.isnan(found[:, 0]))).size:
            break
        calm, which = Subsystem(system.under([]), points[rows]).distinct()
        rests = settle(calm, np.full((1, size), factor))
        state = rests.state[which, 0]
        is_quiet = rests.is_interior[which, 0] & is_equilibrium(
            system, points[rows], state
        )
        found[rows[is_quiet]] = state[is_quiet]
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


def is_equilibrium(system: System, points: Points, state: Floats) -> Mask:
    """[point]: whether drift and noise all vanish at the state. Each is compared with
    its own size at a nearby state, which lies off every axis and diagonal."""
    largest = np.abs(state).max(axis=1, keepdims=True)
    stand_in = np.where(largest > 0, largest, 1.0)
    factors = _NEARBY ** np.arange(1, state.shape[1] + 1)
    nearby = np.where(state != 0, state, stand_in) * factors
    terms = system.terms()
    here = np.abs(_table(system, terms, points, state))
    usual = _table(system, map(without_cancelling, terms), points, nearby)
    return np.asarray((here <= _VANISHED * usual).all(axis=1))


def mean_square_exponent(system: System, points: Points, state: Floats) -> Floats:
    """[point]: the growth rate of the second moments about an equilibrium. It is NaN
    where `state` is NaN, or the equations have no derivative there."""
    size, exponent = len(system.variables), np.full(len(points), np.nan)
    given = np.flatnonzero(~np.isnan(state[:, 0]))
    if not given.size or not supports(MEAN_SQUARE, system) or size > _MOST_VARIABLES:
        return exponent
    columns = (system.drift, *zip(*system.noise, strict=True))
    slopes = [
        term.diff(x) for column in columns for term in column for x in system.variables
    ]
    for rows in in_batches(given, _POINTS_AT_ONCE):
        table = _table(system, slopes, points[rows], state[rows])
        table = table.reshape(len(rows), -1, size, size)  # J, and then each G_k.
        is_smooth = np.isfinite(table).all(axis=(1, 2, 3))
        jacobian, *noises = np.moveaxis(table[is_smooth], 1, 0)
        identity = np.broadcast_to(np.eye(size), jacobian.shape)
        moments = _kronecker(jacobian, identity) + _kronecker(identity, jacobian)
        for noise in noises:
            moments += _kronecker(noise, noise)
        eigenvalues = np.linalg.eigvals(moments)
        largest = eigenvalues.real.max(axis=1)
        is_zero = np.abs(largest) <= _ROUNDING * np.abs(eigenvalues).max(axis=1)
        exponent[rows[is_smooth]] = np.where(is_zero, 0.0, largest)
    return exponent


def _kronecker(left: Floats, right: Floats) -> Floats:
    """The Kronecker product at each point."""
    size = left.shape[-1] ** 2
    return np.asarray(np.einsum("pik,pjl->pijkl", left, right).reshape(-1, size, size))
