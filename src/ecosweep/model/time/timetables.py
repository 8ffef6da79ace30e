"""Where in time the steps must be short, so that no season, pulse or kink is stepped
over.

Across a step h, a coefficient g(t) bends away from a straight line by at most h²
max|g''|/8, and at a kink by h Δg'/4. Time is bisected until interval arithmetic bounds
both by a small share of the size of g, which is its value there plus its mean. A bound
cannot miss a pulse, however narrow.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Columns, Floats, Ints, Mask, groups_of
from ecosweep.common.timetable import NO_FEATURES, Timetable
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.symbols import TIME
from ecosweep.reading.chance import symbols_in
from ecosweep.reading.evaluate import Values, evaluate
from ecosweep.reading.functions import (
    Below,
    Floor,
    Larger,
    Magnitude,
    Remainder,
    Smaller,
)
from ecosweep.reading.intervals import Bounds, bounds, magnitude

STEPS_PER_PERIOD = 32
"""With this many, a sine bends by 0.5% of its amplitude away from the straight line
across a step."""
_TOLERATED_BEND = 0.005
"""As much as a sine bends in a 32nd of its period. Under it, the steps are left as they
are."""
_AIMED_BEND = 0.002
"""Where steps vary, their errors no longer cancel from one to the next, so they are
made smaller."""
_FIRST_PIECES = 16
"""Of two steps each, under a sine."""
_OVERLAP = 0.01
"""A piece is widened by this share in the search for a kink, which can sit exactly on
its edge."""
_STEPS_TO_A_PIECE = 4
"""A piece that holds no more steps than this is not worth cutting."""
_NEGLIGIBLE = 1e-7
"""A piece that holds this share of the integral of |g| needs one step, whatever g does
in it."""
_MOST_HALVINGS = 40
"""Of the span. Time is a double, and shorter steps would be lost to its rounding."""
_MOST_PIECES = 20_000
"""Of one point, which bounds the time that a pole can take."""
_SLIVER = 2.0**-32
"""Of the span: the step in which a coefficient jumps."""
_STEPS_TO_CHANGE = 8
"""What a change of step costs, since the rest of a block of normals is thrown away."""
_POINTS_AT_ONCE = 128
"""This bounds memory."""
_SAMPLES = np.array([0.11, 0.37, 0.62, 0.86])
"""Shares of a piece, at uneven spaces."""


class _Coefficient:
    def __init__(self, term: Expr) -> None:
        self.term = term
        self.slope = sympy.powsimp(term.diff(TIME))
        self.curvature = sympy.powsimp(self.slope.diff(TIME))
        self.switches = [
            node.args[0] - node.args[1] for node in term.atoms(Smaller, Larger)
        ]
        self.switches += [node.args[0] for node in term.atoms(Magnitude, sympy.Abs)]
        self.steps = [
            Below(node.args[0] - node.args[1], 0, 0, 1) for node in term.atoms(Below)
        ]
        self.steps += [
            *term.atoms(Floor),
            *(Floor(node.args[0] / node.args[1]) for node in term.atoms(Remainder)),
        ]
        """Each is constant, but for where the term may jump."""

    def sampled(self, expression: Expr, pieces: Bounds, values: Values) -> Floats:
        """Sizes as [sample, piece], in rising order."""
        times = pieces[0] + np.outer(_SAMPLES, pieces[1] - pieces[0])
        sizes = np.abs(
            np.broadcast_to(evaluate(expression, {**values, "t": times}), times.shape)
        )
        return np.sort(np.nan_to_num(sizes, posinf=0), axis=0)

    def step(
        self, pieces: Bounds, values: Values, mean: Floats, span: Floats, bend: float
    ) -> tuple[Floats, Mask]:
        """The longest step on each piece, and whether cutting the piece would gain
        little."""
        length = pieces[1] - pieces[0]
        least, most = magnitude(bounds(self.term, {TIME: pieces}, values))
        allowance = bend * (least + mean)
        curvature = magnitude(bounds(self.curvature, {TIME: pieces}, values))[1]
        step = np.where(curvature > 0, np.sqrt(8 * allowance / curvature), np.inf)
        is_tight = (
            4 * self.sampled(self.curvature, pieces, values)[len(_SAMPLES) // 2]
            > curvature
        )
        is_tight &= allowance > 0
        wider = (pieces[0] - _OVERLAP * length, pieces[1] + _OVERLAP * length)
        for switch in self.switches:
            low, high = bounds(switch, {TIME: wider}, values)
            flattest, steepest = bounds(self.slope, {TIME: wider}, values)
            has_kink = (low < 0) & (high > 0) & (steepest > flattest)
            step = np.where(
                has_kink, np.minimum(step, 4 * allowance / (steepest - flattest)), step
            )
            is_tight &= ~has_kink
        is_negligible = most * length <= _NEGLIGIBLE * mean * span
        # Even a negligible piece must end a step, if it parts two straight stretches.
        step = np.fmax(
            step, np.where(is_negligible, length if self.switches else np.inf, 0.0)
        )
        has_edge = np.zeros(len(length), dtype=bool)
        for each in self.steps:
            has_edge |= np.less(*bounds(each, {TIME: wider}, values))
        # A sliver around each edge is a step of its own, so no other step sees the
        # wrong side of it.
        return np.where(
            has_edge, np.minimum(step, _SLIVER * span), step
        ), is_tight & ~has_edge


_coefficient = lru_cache(maxsize=256)(_Coefficient)
"""Its derivatives take longer than its timetable."""


@dataclass(frozen=True)
class _Pieces(Columns):
    """Stretches of time, of many points at once."""

    owner: Ints
    first: Floats
    length: Floats

    def split(self, parts: int) -> "_Pieces":
        length = np.repeat(self.length / parts, parts)
        offset = np.tile(np.arange(parts), len(self)) * length
        return _Pieces(
            np.repeat(self.owner, parts), np.repeat(self.first, parts) + offset, length
        )

    @property
    def ends(self) -> Bounds:
        return self.first, self.first + self.length


@np.errstate(all="ignore")
def _bisected(
    terms: list[_Coefficient], points: Points, bend: float
) -> list[Timetable]:
    """Halves each piece until one step suits all of it. In place of a start, the points
    have their largest step and their span."""
    count, (dt, span) = len(points), points.start.T
    pieces = _Pieces(np.arange(count), np.zeros(count), span).split(_FIRST_PIECES)
    settled_area = np.zeros((len(terms), count))
    is_resolved = np.ones(count, dtype=bool)
    done: list[tuple[Ints, Floats, Floats]] = []
    while len(pieces):
        owner, length = pieces.owner, pieces.length
        step, is_tight, areas = _steps_on(pieces, terms, points, settled_area, bend)
        is_done = (step >= dt[owner]) | is_tight | (length <= _STEPS_TO_A_PIECE * step)

        is_crowded = np.bincount(owner)[owner] > _MOST_PIECES
        is_shortest = length <= np.ldexp(span[owner], -_MOST_HALVINGS)
        given_up = ~is_done & (is_crowded | is_shortest)
        # With many pieces, a bound that is merely loose is still safe to follow.
        hopeless = given_up & (step < length / _MOST_PIECES)
        is_resolved[owner[hopeless]] = False
        step[hopeless] = length[hopeless] / _STEPS_TO_A_PIECE
        is_done |= given_up

        shares = 0.5 ** np.ceil(np.log2(np.maximum(dt[owner] / step, 1)))
        done.append((owner[is_done], pieces.ends[1][is_done], shares[is_done]))
        for settled, area in zip(settled_area, areas, strict=True):
            settled += np.bincount(owner[is_done], area[is_done], count)
        pieces = pieces[~is_done].split(2)
    owners, ends, shares = map(np.concatenate, zip(*done, strict=True))
    each = zip(
        groups_of(owners), dt.tolist(), span.tolist(), is_resolved.tolist(), strict=True
    )
    return [_merged(ends[rows], shares[rows], *own) for rows, *own in each]


def _steps_on(
    pieces: _Pieces,
    terms: list[_Coefficient],
    points: Points,
    settled_area: Floats,
    bend: float,
) -> tuple[Floats, Mask, list[Floats]]:
    """The step that suits every term, whether cutting a piece would gain little, and
    each term's area on it."""
    owner, span = pieces.owner, points.start[:, 1]
    values = {name: column[owner] for name, column in points.constants.items()}
    steps, tight, areas = [], [], []
    for term, settled in zip(terms, settled_area, strict=True):
        # The second smallest sample, so that one lucky hit on a pulse does not inflate
        # the mean.
        area = term.sampled(term.term, pieces.ends, values)[1] * pieces.length
        mean = (settled + np.bincount(owner, area, len(points))) / span
        step, is_tight = term.step(pieces.ends, values, mean[owner], span[owner], bend)
        steps.append(step)
        tight.append(is_tight)
        areas.append(area)
    strictest = np.argmin(steps, axis=0), np.arange(len(pieces))
    return np.array(steps)[strictest], np.array(tight)[strictest], areas


def _merged(
    ends: Floats, shares: Floats, dt: float, span: float, is_resolved: bool
) -> Timetable:
    """Neighbours take the shorter step together, where that costs less than a change of
    step."""
    if shares.min() == 1 and is_resolved:
        return NO_FEATURES
    order = np.argsort(ends)
    edges = [0.0]
    kept: list[float] = []
    for end, share in zip(ends[order].tolist(), shares[order].tolist(), strict=True):
        if kept:
            apart = (edges[-1] - edges[-2]) / kept[-1] + (end - edges[-1]) / share
            together = (end - edges[-2]) / min(share, kept[-1])
            if together <= apart + _STEPS_TO_CHANGE * dt:
                edges[-1], kept[-1] = end, min(share, kept[-1])
                continue
        edges.append(end)
        kept.append(share)
    edges[-1] = span if len(kept) > 1 else np.inf
    return Timetable(np.array(edges[1:]), np.array(kept), is_resolved)


def timetables(
    terms: list[Expr], points: Points, dt: Floats, span: Floats
) -> tuple[Ints, list[Timetable]]:
    """Which timetable each point has, and the timetables, for these functions of time
    from zero to `span`.

    `dt` and `span` are [point]. The first timetable is always NO_FEATURES.
    """
    found = [NO_FEATURES]
    if not terms:
        return np.zeros(len(points), dtype=np.int64), found
    names = sorted(
        {symbol.name for term in terms for symbol in symbols_in(term) - {TIME}}
    )
    own = Points(
        {name: points.constants[name] for name in names},
        np.column_stack([dt, span]),
        points.period,
    )
    distinct, which = own.distinct(names, own.start)
    numbers, tables = _for_distinct(
        tuple(terms), tuple(names), distinct.table(names, distinct.start).tobytes()
    )
    return numbers[which], [*found, *tables]


@lru_cache(maxsize=16)
def _for_distinct(
    terms: tuple[Expr, ...], names: tuple[str, ...], packed: bytes
) -> tuple[Ints, list[Timetable]]:
    """`packed` is `Points.table` of the constants, steps and spans. Theory asks the
    same for cell after cell."""
    table = np.frombuffer(packed).reshape(-1, len(names) + 3)
    points = Points(
        dict(zip(names, table.T[1:], strict=False)), table[:, -2:], table[:, 0]
    )
    coefficients, found = list(map(_coefficient, terms)), list[Timetable]()
    numbers = np.zeros(len(points), dtype=np.int64)
    for rows in np.array_split(
        np.arange(len(points)), len(points) // _POINTS_AT_ONCE + 1
    ):
        rough = _bisected(coefficients, points[rows], _TOLERATED_BEND)
        rows = rows[[each is not NO_FEATURES for each in rough]]
        if rows.size:
            numbers[rows] = 1 + len(found) + np.arange(len(rows))
            found += _bisected(coefficients, points[rows], _AIMED_BEND)
    return numbers, found
