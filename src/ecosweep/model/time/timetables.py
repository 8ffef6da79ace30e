"""Where in time the steps must be short, so that no season, pulse or kink is stepped
over.

Across a step h, a coefficient g(t) bends away from a straight line by at most

    h² max|g''|/8    where it is smooth, and
    h Δg'/4          at a kink where its slope changes by Δg'.

These are the errors of linear interpolation. Time is bisected into *pieces* until
interval arithmetic bounds both by a small share of the size of g, which is |g| there
plus the mean of |g|. A bound cannot miss a pulse, however narrow.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Columns, Floats, Ints, Mask, distinct_rows, groups_of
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
"""As much as a sine bends in a 32nd of its period. If no coefficient bends by more, the
steps are left as they are."""
_AIMED_BEND = 0.002
"""Where steps vary, their errors no longer cancel from one to the next, so the bend is
made smaller. By how much is a convention."""
_FIRST_PIECES = 16
"""The span is first cut into so many, which under a sine hold two steps each."""
_OVERLAP = 0.01
"""A piece is widened by this share in the search for a kink, which can sit exactly on
its edge. Any small share would do."""
_STEPS_TO_A_PIECE = 4
"""A convention: a piece that holds no more steps than this is not worth cutting."""
_TIGHT = 4
"""A bound on the curvature that is within this factor of sampled values is tight: the
step, which goes as the inverse root, is within a factor of two of the best."""
_NEGLIGIBLE = 1e-7
"""A piece that holds at most this share of the integral of |g| needs only one step,
whatever g does in it. It is a convention, far under the bend that is aimed at."""
_MOST_HALVINGS = 40
"""The shortest piece is 2⁻⁴⁰ of the span. Time is a double, and much shorter steps
would be lost to its rounding."""
_MOST_PIECES = 20_000
"""A budget of open pieces for one point, which bounds the time that a pole can take."""
_SLIVER = 2.0**-32
"""The length of the step in which a coefficient jumps, as a share of the span. It is
256 of the shortest pieces, so that bisection can reach it."""
_STEPS_TO_CHANGE = 8
"""What a change of step is taken to cost, in steps, since the rest of a block of
normals is thrown away."""
_POINTS_AT_ONCE = 128
"""A budget of memory."""
_SAMPLES = np.array([0.11, 0.37, 0.62, 0.86])
"""Where a piece is sampled, as shares of its length. They are unevenly spaced, so that
they do not fall in step with a cycle."""


class _Coefficient:
    """A function g of time, with its derivatives and the places where it is not
    smooth."""

    def __init__(self, term: Expr) -> None:
        self.term = term
        self.slope = sympy.powsimp(term.diff(TIME))
        self.curvature = sympy.powsimp(self.slope.diff(TIME))

        self.kinks = [_gap(node) for node in term.atoms(Smaller, Larger)]
        """Each changes its sign where g may have a kink."""
        self.kinks += [node.args[0] for node in term.atoms(Magnitude, sympy.Abs)]

        self.jumps = [Below(_gap(node), 0, 0, 1) for node in term.atoms(Below)]
        """Each is constant, but for where g may jump."""
        self.jumps += term.atoms(Floor)
        for node in term.atoms(Remainder):
            self.jumps.append(Floor(node.args[0] / node.args[1]))

    def step(
        self, pieces: Bounds, values: Values, mean: Floats, span: Floats, bend: float
    ) -> tuple[Floats, Mask]:
        """[piece]: the longest step that keeps to the bend, and whether its bound is so
        tight that cutting the piece would gain little. `mean` is that of |g|."""
        start, end = pieces
        length = end - start
        least, most = magnitude(bounds(self.term, {TIME: pieces}, values))
        allowance = bend * (least + mean)

        # Where g is smooth, h² max|g''|/8 = allowance.
        _, curvature = magnitude(bounds(self.curvature, {TIME: pieces}, values))
        step = np.where(curvature > 0, np.sqrt(8 * allowance / curvature), np.inf)
        sampled = _sampled_sizes(self.curvature, pieces, values)[len(_SAMPLES) // 2]
        is_tight = (_TIGHT * sampled > curvature) & (allowance > 0)

        # At a kink, h Δg'/4 = allowance.
        wider = {TIME: (start - _OVERLAP * length, end + _OVERLAP * length)}
        for kink in self.kinks:
            low, high = bounds(kink, wider, values)
            least_slope, greatest_slope = bounds(self.slope, wider, values)
            has_kink = (low < 0) & (high > 0) & (greatest_slope > least_slope)
            at_kink = 4 * allowance / (greatest_slope - least_slope)
            step = np.where(has_kink, np.minimum(step, at_kink), step)
            is_tight &= ~has_kink

        # A negligible piece allows any step. But it must end one, if it may part two
        # straight stretches.
        is_negligible = most * length <= _NEGLIGIBLE * mean * span
        if_negligible = length if self.kinks else np.inf
        step = np.fmax(step, np.where(is_negligible, if_negligible, 0.0))

        # A sliver around each jump is a step of its own, so that no other step sees the
        # wrong side of the jump.
        has_jump = np.zeros(len(length), dtype=bool)
        for jump in self.jumps:
            low, high = bounds(jump, wider, values)
            has_jump |= low < high
        step = np.where(has_jump, np.minimum(step, _SLIVER * span), step)
        return step, is_tight & ~has_jump


def _gap(switch: Expr) -> Expr:
    return switch.args[0] - switch.args[1]


def _sampled_sizes(expression: Expr, pieces: Bounds, values: Values) -> Floats:
    """[sample, piece]: absolute values in rising order, with zero for any that is not
    finite."""
    start, end = pieces
    times = start + np.outer(_SAMPLES, end - start)
    found = evaluate(expression, {**values, "t": times})
    sizes = np.abs(np.broadcast_to(found, times.shape))
    return np.sort(np.nan_to_num(sizes, posinf=0), axis=0)


_coefficient = lru_cache(maxsize=256)(_Coefficient)
"""Cached, since a coefficient's derivatives take longer than its timetable."""


@dataclass(frozen=True)
class _Cases:
    """The distinct cases that need a timetable. Each array is [case]."""

    constants: dict[str, Floats]
    dt: Floats
    """The largest step."""
    span: Floats

    def __len__(self) -> int:
        return len(self.dt)

    def __getitem__(self, rows: Ints) -> "_Cases":
        constants = {name: values[rows] for name, values in self.constants.items()}
        return _Cases(constants, self.dt[rows], self.span[rows])


@dataclass(frozen=True)
class _Pieces(Columns):
    """Stretches of time, of many cases at once."""

    case: Ints
    first: Floats
    length: Floats

    def split(self, parts: int) -> "_Pieces":
        length = np.repeat(self.length / parts, parts)
        offset = np.tile(np.arange(parts), len(self)) * length
        first = np.repeat(self.first, parts) + offset
        return _Pieces(np.repeat(self.case, parts), first, length)

    @property
    def last(self) -> Floats:
        return self.first + self.length


@np.errstate(all="ignore")
def _bisected(
    coefficients: list[_Coefficient], cases: _Cases, bend: float
) -> list[Timetable]:
    """A timetable for each case. Each piece is halved until one step suits all of
    it."""
    count = len(cases)
    pieces = _Pieces(np.arange(count), np.zeros(count), cases.span).split(_FIRST_PIECES)
    finished_areas = np.zeros((len(coefficients), count))
    is_resolved = np.ones(count, dtype=bool)
    finished: list[tuple[Ints, Floats, Floats]] = []
    while len(pieces):
        case, length, dt = pieces.case, pieces.length, cases.dt[pieces.case]
        step, is_tight, areas = _steps_on(
            pieces, coefficients, cases, finished_areas, bend
        )
        is_done = (step >= dt) | is_tight | (length <= _STEPS_TO_A_PIECE * step)

        # Past the budgets, a bound that is merely loose is still safe to follow. One
        # that asks for too many steps is not followed, and the user is warned.
        is_given_up = ~is_done & _is_past_the_budgets(pieces, cases)
        is_hopeless = is_given_up & (step < length / _MOST_PIECES)
        is_resolved[case[is_hopeless]] = False
        step[is_hopeless] = length[is_hopeless] / _STEPS_TO_A_PIECE
        is_done |= is_given_up

        halvings = np.ceil(np.log2(np.maximum(dt / step, 1)))
        shares = 0.5**halvings
        finished.append((case[is_done], pieces.last[is_done], shares[is_done]))
        for total, area in zip(finished_areas, areas, strict=True):
            total += np.bincount(case[is_done], area[is_done], count)
        pieces = pieces[~is_done].split(2)

    case, ends, shares = map(np.concatenate, zip(*finished, strict=True))
    tables = []
    for number, rows in enumerate(groups_of(case)):
        largest, span = float(cases.dt[number]), float(cases.span[number])
        resolved = bool(is_resolved[number])
        tables.append(_merged(ends[rows], shares[rows], largest, span, resolved))
    return tables


def _is_past_the_budgets(pieces: _Pieces, cases: _Cases) -> Mask:
    """[piece]: whether its case has too many open pieces, or it is too short to cut."""
    open_pieces = np.bincount(pieces.case)[pieces.case]
    shortest = np.ldexp(cases.span[pieces.case], -_MOST_HALVINGS)
    return (open_pieces > _MOST_PIECES) | (pieces.length <= shortest)


def _steps_on(
    pieces: _Pieces,
    coefficients: list[_Coefficient],
    cases: _Cases,
    finished_areas: Floats,
    bend: float,
) -> tuple[Floats, Mask, list[Floats]]:
    """[piece]: the step that suits every coefficient, whether its bound is tight, and
    the integral of each |g|.

    `finished_areas` is [coefficient, case]: those integrals over the finished pieces.
    """
    case, ends = pieces.case, (pieces.first, pieces.last)
    own = cases[case]
    steps, are_tight, areas = [], [], []
    for coefficient, finished in zip(coefficients, finished_areas, strict=True):
        # The second smallest sample, so that one lucky hit on a pulse does not inflate
        # the mean.
        size = _sampled_sizes(coefficient.term, ends, own.constants)[1]
        area = size * pieces.length
        mean = (finished + np.bincount(case, area, len(cases))) / cases.span
        step, is_tight = coefficient.step(
            ends, own.constants, mean[case], own.span, bend
        )
        steps.append(step)
        are_tight.append(is_tight)
        areas.append(area)
    strictest = np.argmin(steps, axis=0), np.arange(len(pieces))
    return np.array(steps)[strictest], np.array(are_tight)[strictest], areas


def _merged(
    ends: Floats, shares: Floats, dt: float, span: float, is_resolved: bool
) -> Timetable:
    """One case's timetable, from the end of each piece and its step as a share of dt.

    Two neighbours take the shorter step together, where that costs less than a change
    of step would.
    """
    if shares.min() == 1 and is_resolved:
        return NO_FEATURES
    order = np.argsort(ends)
    (end, share), *later = zip(
        ends[order].tolist(), shares[order].tolist(), strict=True
    )
    # The segment from `start` to `end` is still open. A cost is dt times a number of
    # steps.
    start, kept_ends, kept_shares = 0.0, [], []
    for next_end, next_share in later:
        shorter = min(share, next_share)
        cost_apart = (end - start) / share + (next_end - end) / next_share
        cost_together = (next_end - start) / shorter
        if cost_together <= cost_apart + _STEPS_TO_CHANGE * dt:
            end, share = next_end, shorter
        else:
            kept_ends.append(end)
            kept_shares.append(share)
            start, end, share = end, next_end, next_share
    kept_ends.append(span if kept_ends else np.inf)
    kept_shares.append(share)
    return Timetable(np.array(kept_ends), np.array(kept_shares), is_resolved)


def timetables(
    terms: list[Expr], points: Points, dt: Floats, span: Floats
) -> tuple[Ints, list[Timetable]]:
    """The timetables for these functions of time, from zero to `span`: the number of
    each point's timetable, and the list of them all.

    `dt` and `span` are [point]. The first timetable is always NO_FEATURES.
    """
    if not terms:
        return np.zeros(len(points), dtype=np.int64), [NO_FEATURES]
    symbols = set().union(*map(symbols_in, terms)) - {TIME}
    names = sorted({symbol.name for symbol in symbols})
    table = points.table(names, dt, span)
    distinct, which = distinct_rows(table)
    packed = table[distinct].tobytes()
    numbers, tables = _for_distinct(tuple(terms), tuple(names), packed)
    return numbers[which], [NO_FEATURES, *tables]


@lru_cache(maxsize=16)
def _for_distinct(
    terms: tuple[Expr, ...], names: tuple[str, ...], packed: bytes
) -> tuple[Ints, list[Timetable]]:
    """As `timetables`, but without NO_FEATURES in the list. It is cached, since theory
    asks the same for cell after cell.

    `packed` is `Points.table` of the named constants, the steps and the spans, as bytes
    so that it can be hashed.
    """
    _, *constants, dt, span = np.frombuffer(packed).reshape(-1, len(names) + 3).T
    cases = _Cases(dict(zip(names, constants, strict=True)), dt, span)
    coefficients = [_coefficient(term) for term in terms]
    numbers = np.zeros(len(cases), dtype=np.int64)
    found: list[Timetable] = []
    batches = len(cases) // _POINTS_AT_ONCE + 1
    for rows in np.array_split(np.arange(len(cases)), batches):
        # Only a case that passes the tolerated bend gets a timetable, for the aimed
        # one.
        rough = _bisected(coefficients, cases[rows], _TOLERATED_BEND)
        rows = rows[[each is not NO_FEATURES for each in rough]]
        if rows.size:
            numbers[rows] = 1 + len(found) + np.arange(len(rows))
            found += _bisected(coefficients, cases[rows], _AIMED_BEND)
    return numbers, found
