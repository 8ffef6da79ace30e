"""The stationary law of one variable, by adaptive Gauss quadrature.

For du = b dt + √v dW its density is the speed measure, exp(∫ 2b/v du) / v (Karlin &
Taylor 1981, section 15.5). The integral in the exponent is called the potential. Both
integrals are taken on the same panels.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import legendre
from scipy.special import expit
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats
from ecosweep.model.sde.system import System, with_real_roots
from ecosweep.reading.evaluate import Values, evaluate
from ecosweep.theory.causes import (
    NOT_INTEGRABLE,
    SEVERAL_ATTRACTORS,
    UNBOUNDED,
)
from ecosweep.theory.stationary.support import (
    GRID,
    Diffusion,
    NoStationaryLawError,
    attractor,
    roots,
)

_NODES, _WEIGHTS = legendre.leggauss(8)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, 7))
_TO_INTEGRAL = legendre.legvander(_NODES, 8) @ legendre.legint(_TO_SERIES, lbnd=-1)
_STEEPEST = 1e3
"""A rise of the potential over one panel, past which the density has underflowed on one
side."""
_SMOOTH_RISE, _SMOOTH_REMAINDER = 4.0, 1e-6
"""Eight nodes integrate a panel to ten digits if its potential rises by less, and its
last two terms are smaller."""
_NEGLIGIBLE_LOG, _MOMENTS = 45.0, 4
"""A panel is left rough if it is e^-45 of the peak, even when weighted by the fourth
power of the variable."""
_REFINEMENTS, _MOST_PANELS = 24, 20_000
_DEEP_WELL = 20
"""A path needs some e^20 relaxation times to leave a well this deep, which no study
will wait for."""
_ENVIRONMENT_UNIT = 1e-4
"""The environment is this times sinh(u), which is logarithmic in both directions. The
panels adapt under it."""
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
    of its log."""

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
        return (
            self.size * np.exp(u)
            if self.is_abundance
            else _ENVIRONMENT_UNIT * np.sinh(u)
        )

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
    """Nodes for a stationary law. `position` runs over the whole line, and the tails in
    it are exponential."""

    values: Floats
    position: Floats
    density: Floats
    widths: Floats

    @property
    def is_a_point(self) -> bool:
        return len(self.values) < len(_NODES)

    def integral(self, function: Floats) -> Floats:
        """Of functions given at the nodes, along the last axis. NaN where a tail does
        not converge."""
        terms = np.where(self.density > 0, function * self.density, 0.0)
        total, size = (
            (terms * self.widths).sum(axis=-1),
            (np.abs(terms) * self.widths).sum(axis=-1),
        )
        # Beyond each end, the exponential through the last panel's outer nodes is
        # integrated in closed form.
        for outer, inner in ((0, 7), (-1, -8)) if not self.is_a_point else ():
            span = abs(self.position[outer] - self.position[inner])
            decay = np.log(terms[..., inner] / terms[..., outer]) / span
            beyond = (
                terms[..., outer]
                * np.exp(-decay * span * (1 - _NODES[-1]) / (2 * _NODES[-1]))
                / decay
            )
            negligible = np.abs(terms[..., outer]) <= _UNSEEN * size
            total = total + np.where(
                decay > LEAST_ERROR, beyond, np.where(negligible, 0.0, np.nan)
            )
        return total

    def mean(self, function: Floats) -> Floats:
        return self.integral(function) / self.integral(np.ones_like(self.values))


class _Support:
    """An interval, stretched over the whole line so that a singular end becomes a
    tail."""

    def __init__(self, diffusion: Diffusion, low: float, high: float) -> None:
        self.diffusion, self.low, self.high = diffusion, low, high
        grid = GRID[
            ((GRID > -_NEAR_AN_END) | np.isinf(low))
            & ((GRID < _NEAR_AN_END) | np.isinf(high))
        ]
        slope, log_weight = self.at(grid)
        self.grid = grid[np.isfinite(slope) & np.isfinite(log_weight)]

    def point(self, position: Floats | float) -> tuple[Floats, Floats]:
        """u and du/dw, at the position w."""
        w = np.asarray(position)
        if np.isfinite(self.low) and np.isfinite(self.high):
            return self.low + (self.high - self.low) * expit(w), (
                self.high - self.low
            ) * expit(w) * expit(-w)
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

    def panels(self, edges: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Nodes, the potential at the edges, the log density at the nodes, and how
        rough each panel is."""
        half = np.diff(edges)[:, None] / 2
        nodes = edges[:-1, None] + half * (1 + _NODES)
        slope, log_weight = self.at(nodes)
        rise = slope * half @ _WEIGHTS
        potential = np.concatenate(
            [[0], np.cumsum(np.clip(rise, -_STEEPEST, _STEEPEST))]
        )
        inside = np.clip(
            potential[:-1, None] + slope * half @ _TO_INTEGRAL.T,
            np.minimum(potential[:-1], potential[1:])[:, None] - 1,
            np.maximum(potential[:-1], potential[1:])[:, None] + 1,
        )
        remainder = np.abs(slope * half @ _TO_SERIES[-2:].T).max(axis=1)
        roughness = np.maximum(
            np.abs(rise) / _SMOOTH_RISE, remainder / _SMOOTH_REMAINDER
        )
        return nodes, potential, inside + log_weight, roughness

    def escapes(self) -> bool:
        """Whether the density rises again at either end, however deep the valley before
        it."""
        slope, log_weight = self.at(self.grid)
        rises = (slope[1:] + slope[:-1]) / 2 * np.diff(self.grid) + np.diff(log_weight)
        return bool(rises[0] <= 0 or rises[-1] >= 0)

    def cut(self, edges: Floats, gap: Callable[[Floats], Floats]) -> Floats:
        """With an edge wherever this function of u changes its sign."""
        crossings = roots(lambda w: gap(self.point(w)[0]), edges)
        return np.union1d(edges, [w for w, _ in crossings])

    def refined(self) -> Floats:
        """Edges between which the density is smooth, wherever it or its first four
        moments have weight."""
        turns = roots(lambda w: self.diffusion.drift(self.point(w)[0]), self.grid)
        edges = np.union1d(self.grid, [w for w, _ in turns])
        for _ in range(_REFINEMENTS):
            nodes, potential, log_density, roughness = self.panels(edges)
            height = np.maximum(potential[:-1], potential[1:]) + self.at(nodes[:, 4])[1]
            distance = np.abs(nodes[:, 4] - nodes[np.argmax(height), 4])
            rough = (roughness > 1) & (
                height > height.max() - _NEGLIGIBLE_LOG - _MOMENTS * distance
            )
            if not rough.any() or len(edges) > _MOST_PANELS:
                break
            edges = np.union1d(
                edges,
                edges[:-1][rough, None]
                + np.diff(edges)[rough, None] * [0.25, 0.5, 0.75],
            )
        if not np.isfinite(log_density).all():
            raise NoStationaryLawError(NOT_INTEGRABLE)
        wells = np.searchsorted(edges, [w for w, downward in turns if downward])
        for well in wells:
            between = slice(*sorted((well, wells[np.argmax(potential[wells])])))
            if potential[well] - potential[between].min(initial=np.inf) > _DEEP_WELL:
                raise NoStationaryLawError(SEVERAL_ATTRACTORS)
        return edges


def _at_rest(variable: Variable, diffusion: Diffusion, u: float) -> Rule:
    """At a jump of the drift it slides, with the time on each side such that the drift
    averages zero (Filippov 1988)."""
    sides, wider = (
        u + np.array([-step, step]) for step in (_AT_A_JUMP, 100 * _AT_A_JUMP)
    )
    up, down = diffusion.drift(sides)
    # A continuous drift would change a hundred times as much over the wider step.
    if up > 0 > down and up - down > np.ptp(diffusion.drift(wider)) / 2:
        return Rule(
            variable.value(sides), np.zeros(2), np.array([-down, up]), np.ones(2)
        )
    return Rule(variable.value(np.array([u])), np.zeros(1), np.ones(1), np.ones(1))


def stationary_rules(
    variable: Variable, constants: Values, gaps: Sequence[Expr] = ()
) -> tuple[Rule, Rule]:
    """A rule for the stationary law, and one with half the nodes, which measures its
    error. No panel holds a zero of one of the `gaps`."""
    diffusion = variable.diffusion(constants)
    with np.errstate(all="ignore"):
        low, high = attractor(diffusion)
        if low == high:
            point = _at_rest(variable, diffusion, low)
            return point, point
        support = _Support(diffusion, low, high)
        if len(support.grid) < 3:
            raise NoStationaryLawError(NOT_INTEGRABLE)
        coarse, rules = support.refined(), []
        for gap in gaps:
            coarse = support.cut(coarse, partial(variable.at, gap, constants))
        for edges in (np.union1d(coarse, (coarse[1:] + coarse[:-1]) / 2), coarse):
            nodes, _, log_density, _ = support.panels(edges)
            widths = np.diff(edges)[:, None] / 2 * _WEIGHTS
            density = np.exp(log_density - log_density.max()).ravel()
            rules.append(
                Rule(
                    variable.value(support.point(nodes.ravel())[0]),
                    nodes.ravel(),
                    density,
                    widths.ravel(),
                )
            )
        if (
            support.escapes()
            or not rules[0].integral(np.ones_like(rules[0].values)) > 0
        ):
            raise NoStationaryLawError(UNBOUNDED)
    return rules[0], rules[1]
