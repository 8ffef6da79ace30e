"""One species that moves by itself, as a diffusion on a line, and meshes from its
threshold upward.

The coordinate u is the log abundance; or, under a ceiling such as a frequency's x = 1,
the log of the odds.
"""

from dataclasses import dataclass, replace

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats, Mask, Rows
from ecosweep.model.boundary.invariant_planes import INSIDE, planes_of, side
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System, with_real_roots
from ecosweep.reading.evaluate import evaluate

_UNDER = np.linspace(0, 1, 49)
_OVER = np.r_[
    0,
    np.geomspace(1e-3, 2, 16)[:-1],
    np.linspace(2, 24, 45)[:-1],
    np.geomspace(24, 120, 8),
]
"""Where the coefficients are first looked at: in shares of the way up to the start, and
in distances above it."""
START = len(_UNDER) - 1
_HIGHEST_ODDS = 25.0
"""Past this log, the distance from a ceiling has lost its digits."""
_NEVER_REACHED = 18.0
"""The line ends where the stationary density has fallen for good to e^-18 of its
peak."""
_LEAST_VARIANCE = 1e-200


@dataclass(frozen=True)
class Line:
    symbol: Symbol
    drift: Expr
    variance: Expr
    """Both of the log abundance."""
    points: Points
    crowding: Floats
    """[point]: one over the abundance at the ceiling, or zero."""
    threshold: float

    @staticmethod
    def of(system: System, points: Points, threshold: float) -> "Line":
        """Of a system of one variable."""
        variance = sympy.Add(
            *(
                with_real_roots(term, system.variables) ** 2
                for term in system.volatility[0]
            )
        )
        crowding = np.zeros(len(points))
        for each in planes_of(system):
            crowding = np.where(
                side(each, points) == INSIDE, points.evaluate(each[0]), 0.0
            )
        return Line(
            system.variables[0],
            system.growth[0] - variance / 2,
            variance,
            points,
            crowding,
            threshold,
        )

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Rows) -> "Line":
        return replace(self, points=self.points[rows], crowding=self.crowding[rows])

    def at(self, u: Floats, t: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The drift and variance of u, at [point, node]. Times broadcast before those
        two axes."""
        crowding = self.crowding[:, None]
        stretch = 1 + crowding * np.exp(u)  # du/d ln x
        values = {**self.points.spread(), self.symbol.name: np.exp(u) / stretch, "t": t}
        drift, variance = (
            evaluate(term, values) + np.zeros_like(u + t)
            for term in (self.drift, self.variance)
        )
        return stretch * (drift + (stretch - 1) * variance / 2), np.maximum(
            stretch**2 * variance, _LEAST_VARIANCE
        )

    def scan(self) -> Floats:
        """[point, node], with the start at START."""
        low, start = (
            np.log(x / (1 - self.crowding * x))[:, None]
            for x in (self.threshold, self.points.start[:, 0])
        )
        highest = np.where(
            self.crowding > 0, _HIGHEST_ODDS - np.log(self.crowding), np.inf
        )[:, None]
        over = _OVER[1:] * np.clip((highest - start) / _OVER[-1], 1e-3, 1)
        return np.hstack([low + (start - low) * _UNDER, start + over])


@dataclass(frozen=True)
class Profile:
    """What a first look along the line shows, as [point, node] or [point, piece between
    nodes]."""

    nodes: Floats
    drift: Floats
    variance: Floats

    def __getitem__(self, rows: Rows) -> "Profile":
        return Profile(self.nodes[rows], self.drift[rows], self.variance[rows])

    @property
    def is_quiet(self) -> Mask:
        return np.asarray((self.variance[:, :START] <= _LEAST_VARIANCE).all(axis=1))

    @property
    def potential(self) -> Floats:
        """∫ 2b/v du from the start, at the nodes from there up. Where the equation is
        undefined, it plunges."""
        rises = (2 * self.drift / self.variance * np.diff(self.nodes))[:, START:]
        return np.pad(
            np.nan_to_num(rises, nan=-1e6).clip(-1e250, 1e250).cumsum(axis=1),
            ((0, 0), (1, 0)),
        )

    @property
    def top(self) -> Floats:
        """[point]: as far up as matters."""
        potential = self.potential
        floor = potential.max(axis=1) - _NEVER_REACHED
        last = (
            potential.shape[1]
            - 1
            - (potential >= floor[:, None])[:, ::-1].argmax(axis=1)
        )
        return self.nodes[
            np.arange(len(last)), np.minimum(START + last + 1, self.nodes.shape[1] - 1)
        ]

    def mesh(self, top: Floats, pieces: int, evenness: float) -> Floats:
        """[point, edge]: so many pieces under the start, and as many over it, crowded
        where the coefficients change.

        `evenness` is the share of the pieces that are spread by length alone.
        """
        pull, spread = np.arcsinh(2 * self.drift / self.variance), np.log(self.variance)
        changes = np.abs(np.gradient(pull, axis=1)) + np.abs(
            np.gradient(spread, axis=1)
        )
        changes = np.nan_to_num(changes, posinf=0)
        meshes = []
        for nodes, change, end in zip(self.nodes, changes, top, strict=True):
            under = _graded(
                np.clip(nodes, nodes[0], nodes[START]), change, pieces, evenness
            )
            over = _graded(np.clip(nodes, nodes[START], end), change, pieces, evenness)
            meshes.append([nodes[0], *under, nodes[START], *over, end])
        return np.array(meshes)


def middles(edges: Floats) -> Floats:
    return (edges[..., 1:] + edges[..., :-1]) / 2


def _graded(nodes: Floats, change: Floats, pieces: int, evenness: float) -> Floats:
    """The inner edges of pieces whose errors, of second order, are alike."""
    lengths = np.diff(nodes)
    need = np.sqrt(change * lengths)
    by_need = (1 - evenness) * need / (need.sum() + np.finfo(float).tiny)
    total = np.r_[0, (by_need + evenness * lengths / lengths.sum()).cumsum()]
    return np.interp(np.linspace(0, total[-1], pieces + 1)[1:-1], total, nodes)
