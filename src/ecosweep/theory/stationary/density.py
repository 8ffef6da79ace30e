"""The stationary law of one variable, by adaptive Gauss quadrature.

For du = b dt + √v dW the stationary density is the speed measure,

    exp(∫ 2b/v du) / v

(Karlin & Taylor 1981, section 15.5). The integral in the exponent is called the
potential. The potential and the means are integrated on the same panels, which are
split until the density is smooth on each.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import expit
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats, Ints, Mask
from ecosweep.model.sde.system import System, with_real_roots
from ecosweep.reading.evaluate import Values, evaluate
from ecosweep.theory.causes import (
    NOT_INTEGRABLE,
    SEVERAL_ATTRACTORS,
    UNBOUNDED,
)
from ecosweep.theory.stationary.support import (
    FEWEST_POINTS,
    GRID,
    Diffusion,
    NoStationaryLawError,
    attractor,
    roots,
)

_NODES, _WEIGHTS = legendre.leggauss(8)
_MIDDLE = len(_NODES) // 2
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1))
"""Takes a function's values at the nodes to its Legendre coefficients."""
_TO_INTEGRAL = legendre.legvander(_NODES, len(_NODES)) @ legendre.legint(
    _TO_SERIES, lbnd=-1
)
"""Takes them to its integral from the left edge of the panel to each node."""
_STEEPEST = 1e3
"""A rise of the potential over one panel, past which the density has underflowed on one
side."""
_SMOOTH_RISE, _SMOOTH_REMAINDER = 4.0, 1e-6
"""Eight nodes integrate a panel to ten digits if its potential rises by less than the
first number, and the last two Legendre coefficients of the potential's slope are under
the second."""
_NEGLIGIBLE_LOG, _MOMENTS = 45.0, 4
"""A panel is left rough if it is e^-45 of the peak, even when weighted by the fourth
power of the variable."""
_REFINEMENTS, _MOST_PANELS = 24, 20_000
"""Budgets. Each refinement splits the rough panels in four, and 4^-24 is near
rounding."""
_DEEP_WELL = 20
"""A path needs some e^20 relaxation times to leave a well this deep, which no study
will wait for."""
_ENVIRONMENT_UNIT = 1e-4
"""An environment variable is this times sinh(u), which is logarithmic in both
directions. On smaller scales the panels adapt."""
_NEAR_AN_END = 20
"""A finite end is approached to within e^-20, where the distance from it still has
digits."""
_AT_A_JUMP = 1e-11
"""A distance in the log that is well over rounding, and well under the least error."""
_UNSEEN = 1e-18
"""A term that is this share of a sum is lost in its rounding."""
LEAST_ERROR = 1e-9
"""The least error of a mean, and of the slope of a log: the digits that a distance of
e^-20 from an end leaves."""


@dataclass(frozen=True)
class Variable:
    """A variable that moves by itself. For an abundance, the drift and noise are those
    of its log, and the coordinate is u = ln(x / size)."""

    symbol: Symbol
    drift: Expr
    noise: tuple[Expr, ...]
    size: Floats | float = 1.0
    """Roughly how large an abundance is: one number, or [point]."""
    is_abundance: bool = True

    @staticmethod
    def of(system: System, index: int, size: Floats | float) -> "Variable":
        noise = tuple(
            with_real_roots(term, system.variables)
            for term in system.volatility[index]
            if term != 0
        )
        return Variable(
            system.variables[index],
            system.log_drift[index],
            noise,
            size,
            index not in system.environment,
        )

    def value(self, u: Floats | float) -> Floats:
        """The variable itself, at the coordinate u."""
        if self.is_abundance:
            return self.size * np.exp(u)
        return _ENVIRONMENT_UNIT * np.sinh(u)

    def at(self, expression: Expr, constants: Values, u: Floats | float) -> Floats:
        values = {**constants, self.symbol.name: self.value(u)}
        return evaluate(expression, values) + np.zeros_like(u)

    def diffusion(self, constants: Values) -> Diffusion:
        def variance(u: Floats | float) -> Floats:
            squares = (self.at(term, constants, u) ** 2 for term in self.noise)
            return sum(squares, np.zeros_like(u))

        def stretch(u: Floats | float) -> Floats:
            return (
                np.ones_like(u) if self.is_abundance else _ENVIRONMENT_UNIT * np.cosh(u)
            )

        return Diffusion(partial(self.at, self.drift, constants), variance, stretch)


@dataclass(frozen=True)
class Rule:
    """A quadrature rule for a stationary law, as [node]."""

    values: Floats
    """Of the variable."""
    position: Floats
    """On a coordinate that runs over the whole line, and in which the tails are
    exponential."""
    density: Floats
    """In that coordinate, up to a factor."""
    widths: Floats
    """The weights of Gauss's rule."""

    @property
    def is_a_point(self) -> bool:
        return len(self.values) < len(_NODES)

    def integral(self, function: Floats) -> Floats:
        """The integral of a function times the density. The function is given at the
        nodes, along its last axis. The result is NaN where a tail does not converge."""
        terms = np.where(self.density > 0, function * self.density, 0.0)
        total = (terms * self.widths).sum(axis=-1)
        if self.is_a_point:
            return total
        size = (np.abs(terms) * self.widths).sum(axis=-1)
        # Beyond each end, the exponential through the first and last nodes of the
        # outermost panel is integrated in closed form.
        for outer, inner in ((0, len(_NODES) - 1), (-1, -len(_NODES))):
            span = abs(self.position[outer] - self.position[inner])
            decay = np.log(terms[..., inner] / terms[..., outer]) / span
            to_the_edge = -decay * span * (1 - _NODES[-1]) / (2 * _NODES[-1])
            tail = terms[..., outer] * np.exp(to_the_edge) / decay
            is_negligible = np.abs(terms[..., outer]) <= _UNSEEN * size
            if_not_decaying = np.where(is_negligible, 0.0, np.nan)
            total = total + np.where(decay > LEAST_ERROR, tail, if_not_decaying)
        return total

    def mean(self, function: Floats) -> Floats:
        return self.integral(function) / self.integral(np.ones_like(self.values))


class _Panels(NamedTuple):
    nodes: Floats
    """[panel, node]"""
    potential: Floats
    """[edge]"""
    log_density: Floats
    """[panel, node]"""
    roughness: Floats
    """[panel]: above 1 where the panel is too wide for its nodes."""


class _Support:
    """An interval of u, stretched over the whole line of a position w so that a
    singular end becomes a tail."""

    def __init__(self, diffusion: Diffusion, low: float, high: float) -> None:
        self.diffusion, self.low, self.high = diffusion, low, high
        first = -np.inf if np.isinf(low) else -_NEAR_AN_END
        last = np.inf if np.isinf(high) else _NEAR_AN_END
        grid = GRID[(first < GRID) & (last > GRID)]
        slope, log_weight = self.at(grid)
        self.grid = grid[np.isfinite(slope) & np.isfinite(log_weight)]

    def point(self, position: Floats | float) -> tuple[Floats, Floats]:
        """u and du/dw, at the position w."""
        w = np.asarray(position)
        if np.isfinite(self.low) and np.isfinite(self.high):
            length = self.high - self.low
            return self.low + length * expit(w), length * expit(w) * expit(-w)
        if np.isfinite(self.low):
            return self.low + np.logaddexp(0, w), expit(w)
        if np.isfinite(self.high):
            return self.high - np.logaddexp(0, -w), expit(-w)
        return w, np.ones_like(w)

    def at(self, w: Floats) -> tuple[Floats, Floats]:
        """The potential's slope, and the log of the factor before its exponential."""
        u, stretch = self.point(w)
        weight = stretch * self.diffusion.stretch(u) / self.diffusion.variance(u)
        return 2 * self.diffusion.drift(u) * weight, np.log(weight)

    def panels(self, edges: Floats) -> _Panels:
        half = np.diff(edges)[:, None] / 2
        nodes = edges[:-1, None] + half * (1 + _NODES)
        slope, log_weight = self.at(nodes)
        slope = slope * half  # On a panel that runs from -1 to 1.

        rise = slope @ _WEIGHTS
        potential = np.r_[0, np.cumsum(np.clip(rise, -_STEEPEST, _STEEPEST))]
        left, right = potential[:-1, None], potential[1:, None]
        # On a rough panel the polynomial may swing far, so it is kept near its ends.
        inside = np.clip(
            left + slope @ _TO_INTEGRAL.T,
            np.minimum(left, right) - 1,
            np.maximum(left, right) + 1,
        )

        remainder = np.abs(slope @ _TO_SERIES[-2:].T).max(axis=1)
        roughness = np.maximum(
            np.abs(rise) / _SMOOTH_RISE, remainder / _SMOOTH_REMAINDER
        )
        return _Panels(nodes, potential, inside + log_weight, roughness)

    def escapes(self) -> bool:
        """Whether the density rises again at either end, however deep the valley before
        it."""
        slope, log_weight = self.at(self.grid)
        rises = (slope[1:] + slope[:-1]) / 2 * np.diff(self.grid) + np.diff(log_weight)
        return bool(rises[0] <= 0 or rises[-1] >= 0)

    def cut(self, edges: Floats, gap: Callable[[Floats], Floats]) -> Floats:
        """The edges, and one more wherever this function of u changes its sign."""
        crossings = roots(lambda w: gap(self.point(w)[0]), edges)
        return np.union1d(edges, [w for w, _ in crossings])

    def refined(self) -> Floats:
        """Edges between which the density is smooth, wherever it or its first four
        moments have weight."""
        turns = roots(lambda w: self.diffusion.drift(self.point(w)[0]), self.grid)
        edges = np.union1d(self.grid, [w for w, _ in turns])
        for _ in range(_REFINEMENTS):
            panels = self.panels(edges)
            to_split = (panels.roughness > 1) & self._has_weight(panels)
            if not to_split.any() or len(edges) > _MOST_PANELS:
                break
            left, width = edges[:-1][to_split, None], np.diff(edges)[to_split, None]
            quarters = left + width * [0.25, 0.5, 0.75]
            edges = np.union1d(edges, quarters)
        if not np.isfinite(panels.log_density).all():
            raise NoStationaryLawError(NOT_INTEGRABLE)
        wells = np.searchsorted(edges, [w for w, is_downward in turns if is_downward])
        if _has_a_second_deep_well(panels.potential, wells):
            raise NoStationaryLawError(SEVERAL_ATTRACTORS)
        return edges

    def _has_weight(self, panels: _Panels) -> Mask:
        """[panel]. A distance d from the peak multiplies the nth moment by up to
        e^(nd)."""
        middles = panels.nodes[:, _MIDDLE]
        _, log_weight = self.at(middles)
        height = np.maximum(panels.potential[:-1], panels.potential[1:]) + log_weight
        distance = np.abs(middles - middles[np.argmax(height)])
        return height > height.max() - _NEGLIGIBLE_LOG - _MOMENTS * distance

    def rule(self, variable: Variable, edges: Floats) -> Rule:
        panels = self.panels(edges)
        positions = panels.nodes.ravel()
        u, _ = self.point(positions)
        density = np.exp(panels.log_density - panels.log_density.max())
        widths = np.diff(edges)[:, None] / 2 * _WEIGHTS
        return Rule(variable.value(u), positions, density.ravel(), widths.ravel())


def _has_a_second_deep_well(potential: Floats, wells: Ints) -> bool:
    """Whether a path would stay in some well rather than cross to the main one. The
    wells are the edges at which the drift has a stable zero, and the potential a
    peak."""
    for well in wells:
        main = wells[np.argmax(potential[wells])]
        between = potential[min(well, main) : max(well, main)]
        if potential[well] - between.min(initial=np.inf) > _DEEP_WELL:
            return True
    return False


def _at_rest(variable: Variable, diffusion: Diffusion, u: float) -> Rule:
    """The law of a variable that comes to rest at u.

    At a jump of the drift the variable slides, and spends such shares of the time on
    the two sides that the drift averages zero (Filippov 1988).
    """
    sides = u + np.array([-_AT_A_JUMP, _AT_A_JUMP])
    up, down = diffusion.drift(sides)
    # A continuous drift would change a hundred times as much over this wider step.
    wider = u + 100 * np.array([-_AT_A_JUMP, _AT_A_JUMP])
    if up > 0 > down and up - down > np.ptp(diffusion.drift(wider)) / 2:
        shares = np.array([-down, up])
        return Rule(variable.value(sides), np.zeros(2), shares, np.ones(2))
    return Rule(variable.value(np.array([u])), np.zeros(1), np.ones(1), np.ones(1))


@np.errstate(all="ignore")
def stationary_rules(
    variable: Variable, constants: Values, gaps: Sequence[Expr] = ()
) -> tuple[Rule, Rule]:
    """A rule for the stationary law, and a rule with half the nodes, which measures the
    first one's error. No panel holds a zero of one of the `gaps`."""
    diffusion = variable.diffusion(constants)
    low, high = attractor(diffusion)
    if low == high:
        point = _at_rest(variable, diffusion, low)
        return point, point
    support = _Support(diffusion, low, high)
    if len(support.grid) < FEWEST_POINTS:
        raise NoStationaryLawError(NOT_INTEGRABLE)
    edges = support.refined()
    for gap in gaps:
        edges = support.cut(edges, partial(variable.at, gap, constants))
    halved = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)
    fine, coarse = support.rule(variable, halved), support.rule(variable, edges)
    if support.escapes() or not fine.integral(np.ones_like(fine.values)) > 0:
        raise NoStationaryLawError(UNBOUNDED)
    return fine, coarse
