"""One species that moves by itself, as a diffusion du = b dt + √v dW on a line, and
meshes from its threshold upward.

The coordinate u is ln x. Under a ceiling 1/c, such as a frequency's x = 1, it is the
log of the odds, u = ln(x / (1 - cx)). If ln x has the drift b₀ and the variance v₀,
then with J = du/d ln x = 1 + c e^u, Itô's formula gives

    b = J (b₀ + (J - 1) v₀ / 2),    v = J² v₀.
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
"""The nodes of the first scan of the coefficients. Under the start they are shares of
the way up from the threshold, and over the start they are distances in u. They only
guide the meshes, and their numbers are a budget."""
START = len(_UNDER) - 1
"""The node of the scan that is the start."""
_HIGHEST_ODDS = 25.0
"""Past this log of the odds, the distance from a ceiling has only five digits left."""
_NEVER_REACHED = 18.0
"""The line ends where the stationary density has fallen for good to e^-18 of its
peak."""
_LEAST_VARIANCE = 1e-200
"""Stands in for no noise, so that 2b/v is still a number."""
_PLUNGE, _STEEPEST = -1e6, 1e250
"""The change of the potential over a piece where the equation is undefined, which ends
the line there; and the largest change, of which a sum is still a number."""
RISK, MEAN_TIME = 0, 1
"""The places of the two quantities that are solved for on a mesh."""


@dataclass(frozen=True)
class Line:
    """The diffusion at each of some points."""

    symbol: Symbol
    drift: Expr
    variance: Expr
    """The drift and the variance are those of ln x."""
    points: Points
    crowding: Floats
    """[point]: one over the abundance at the ceiling, or zero."""
    threshold: float

    @staticmethod
    def of(system: System, points: Points, threshold: float) -> "Line":
        """The system must have one variable."""
        noises = (
            with_real_roots(term, system.variables) for term in system.volatility[0]
        )
        variance = sympy.Add(*(noise**2 for noise in noises))
        crowding = np.zeros(len(points))
        for plane in planes_of(system):
            is_under_it = side(plane, points) == INSIDE
            crowding = np.where(is_under_it, points.evaluate(plane[0]), 0.0)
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
        drift_of_u = stretch * (drift + (stretch - 1) * variance / 2)
        return drift_of_u, np.maximum(stretch**2 * variance, _LEAST_VARIANCE)

    def scan(self) -> Floats:
        """[point, node]: the values of u for a first look, from the threshold up."""
        low = self._coordinate(self.threshold)[:, None]
        start = self._coordinate(self.points.start[:, 0])[:, None]
        has_ceiling = self.crowding > 0
        highest = np.where(has_ceiling, _HIGHEST_ODDS - np.log(self.crowding), np.inf)
        # The nodes over the start shrink to fit under a ceiling, but never to nothing.
        shrinkage = np.clip((highest[:, None] - start) / _OVER[-1], 1e-3, 1)
        under = low + (start - low) * _UNDER
        return np.hstack([under, start + _OVER[1:] * shrinkage])

    def _coordinate(self, x: Floats | float) -> Floats:
        return np.log(x / (1 - self.crowding * x))


@dataclass(frozen=True)
class Profile:
    """The coefficients of the first scan. The nodes are [point, node], and the drift
    and variance are [point, piece between nodes]."""

    nodes: Floats
    drift: Floats
    variance: Floats

    def __getitem__(self, rows: Rows) -> "Profile":
        return Profile(self.nodes[rows], self.drift[rows], self.variance[rows])

    @property
    def is_quiet(self) -> Mask:
        """[point]: whether there is no noise between the threshold and the start."""
        return np.asarray((self.variance[:, :START] <= _LEAST_VARIANCE).all(axis=1))

    @property
    def potential(self) -> Floats:
        """∫ 2b/v du from the start, at the nodes from there up. The stationary density
        is its exponential over v."""
        rises = (2 * self.drift / self.variance * np.diff(self.nodes))[:, START:]
        rises = np.nan_to_num(rises, nan=_PLUNGE).clip(-_STEEPEST, _STEEPEST)
        return np.pad(rises.cumsum(axis=1), ((0, 0), (1, 0)))

    @property
    def top(self) -> Floats:
        """[point]: the value of u above which paths almost never go."""
        potential = self.potential
        floor = potential.max(axis=1) - _NEVER_REACHED
        is_reached = potential >= floor[:, None]
        last_reached = potential.shape[1] - 1 - is_reached[:, ::-1].argmax(axis=1)
        next_node = np.minimum(START + last_reached + 1, self.nodes.shape[1] - 1)
        return self.nodes[np.arange(len(next_node)), next_node]

    def mesh(self, top: Floats, pieces: int, evenness: float) -> Floats:
        """[point, edge]: so many pieces under the start, and as many over it, crowded
        where the coefficients change.

        `evenness` is the share of the pieces that are spread by length alone.
        """
        # Both are on log scales, so that their changes are relative ones.
        pull = np.arcsinh(2 * self.drift / self.variance)
        spread = np.log(self.variance)
        changes = sum(np.abs(np.gradient(each, axis=1)) for each in (pull, spread))
        changes = np.nan_to_num(changes, posinf=0)
        meshes = []
        for nodes, change, end in zip(self.nodes, changes, top, strict=True):
            low, start = nodes[0], nodes[START]
            under = _graded(np.clip(nodes, low, start), change, pieces, evenness)
            over = _graded(np.clip(nodes, start, end), change, pieces, evenness)
            meshes.append([low, *under, start, *over, end])
        return np.array(meshes)


def extrapolate(fine: Floats, coarse: Floats) -> Floats:
    """Richardson's extrapolation, for an error of second order and a mesh that was
    halved."""
    return fine + (fine - coarse) / 3


def middles(edges: Floats) -> Floats:
    return (edges[..., 1:] + edges[..., :-1]) / 2


def _graded(nodes: Floats, change: Floats, pieces: int, evenness: float) -> Floats:
    """The inner edges of pieces that have about equal errors.

    A piece's error is taken to be its length times the change of the coefficients
    across it. Cutting a stretch into n pieces divides that product by n², so each
    stretch of the scan gets pieces in proportion to the root of its own product.
    """
    lengths = np.diff(nodes)
    need = np.sqrt(change * lengths)
    by_need = (1 - evenness) * need / (need.sum() + np.finfo(float).tiny)
    total = np.r_[0, (by_need + evenness * lengths / lengths.sum()).cumsum()]
    return np.interp(np.linspace(0, total[-1], pieces + 1)[1:-1], total, nodes)
