"""What the probes and the paths show of each species' long-run fate.

A probe says whether a species grows when rare. The paths from the start can overrule it
in three ways: the species is lost all the same, it sinks all the same, or it stays
common all the same. Each is a one-sided t test at 0.1%.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ecosweep.analysis.probes import RIVAL_IN_DOUBT, Measured, unpacked
from ecosweep.analysis.shares import covering, wilson
from ecosweep.analysis.statistics import Paths
from ecosweep.analysis.verdict import MOST, NONE, SOME, UNCLEAR, Evidence, verdict
from ecosweep.common.arrays import (
    Array,
    Columns,
    Floats,
    Ints,
    Mask,
    Texts,
    anywhere,
    rows_by_value,
    texts,
)
from ecosweep.common.limits import VARIABLES
from ecosweep.engine.kernel import RARE
from ecosweep.outputs.verdicts import DEPENDS, EXTINCT, UNKNOWN

_ERROR_RATE = 0.001
"""Of each test, so that a map of a thousand cells has about one that errs."""
_MOST_FAILED = 0.05
"""Past the share that a 95% interval leaves out, the paths that did not fail are a
biased sample."""
_LEVEL = 0.1
"""A change of the log abundance between the last two quarters that is too small to call
a trend. At that pace a species would need 17 horizons to become rare."""
_STILL_BEING_LOST = 0.1
"""If a smaller share of the paths go from common to lost in the second half, the losses
count as having stopped. It is a convention."""
_REFLECTED = 0.5
"""A random walk that is reflected at the top sinks too, but by under 0.4 of its own
scatter as its time doubles."""
_NO_LUCK = 30
"""If so many deaths are expected, the chance of none is e^-30, or 1e-13."""
_DEEP = -np.log(RARE)
"""The fall in log abundance from the start to rarity."""
_BOTTOMLESS = 1e6
"""Logs are cut off here, so that their squares can be summed."""
_CYCLE = 3
"""The fewest species that can replace each other in turn."""


@dataclass(frozen=True)
class Setting(Columns):
    """What the sweep says of each cell, as [cell, species]."""

    start: Floats
    has_had_time: Mask
    """The horizon is long enough for the species to move, and holds four periods."""
    seasonal_trend: Floats
    """What a part of a period can add to the trend between two quarters."""
    is_absorbing: Mask
    remainders: Ints
    """How many frequencies have no row, such as 1 - x - y."""


@dataclass(frozen=True)
class Fates(Columns):
    """[cell, species]"""

    simulated: Texts
    persistence_probability: Floats
    persistence_low: Floats
    persistence_high: Floats

    @staticmethod
    def unknown(shape: tuple[int, ...]) -> "Fates":
        return Fates(texts(shape, UNKNOWN), *np.full((3, *shape), np.nan))


@dataclass(frozen=True)
class _Mean:
    """One-sided confidence bounds on a mean over some of the paths: mean ± t s/√n, with
    Student's t at the error rate. They are NaN for fewer than two paths, so that any
    test on them then fails."""

    low: Floats
    high: Floats
    deviation: Floats

    @staticmethod
    def of(values: Array, among: Mask) -> "_Mean":
        count = among.sum(axis=-1)
        mean = np.where(among, values, 0.0).sum(axis=-1) / count
        residuals = np.where(among, values - mean[..., None], 0.0)
        deviation = np.sqrt((residuals**2).sum(axis=-1) / (count - 1))
        margin = stdtrit(count - 1, 1 - _ERROR_RATE) * deviation / np.sqrt(count)
        return _Mean(mean - margin, mean + margin, deviation)


@np.errstate(all="ignore")
def fates(paths: Paths, measured: Measured, given: Setting, horizon: float) -> Fates:
    tests = _Tests(paths, measured, given, horizon)
    findings = tests.findings()
    # A species' fate can hang on another's, which is therefore found first.
    depends = _verdicts(findings) == DEPENDS
    findings["needs_one_that_depends"] = anywhere(
        unpacked(measured.needs) & depends[:, None, :VARIABLES]
    )
    simulated = _verdicts(findings)

    there = tests.is_there(simulated).sum(axis=-1)
    known, replicates = tests.is_known.sum(axis=-1), tests.is_known.shape[-1]
    low, high = covering(wilson, there, replicates - known, replicates)
    # Without a sign for the rate, who is common at the horizon says nothing of the long
    # run.
    is_open = (simulated == UNKNOWN) & (tests.sign == 0) & ~tests.can_be_lost
    low[is_open], high[is_open] = 0.0, 1.0
    return Fates(simulated, np.where(known > 0, there / known, np.nan), low, high)


def _verdicts(findings: dict[str, Array]) -> Texts:
    """[cell, species]. The rule is asked once for each distinct set of findings."""
    shape = findings["sign"].shape
    found = texts(findings["sign"].size, UNKNOWN)
    for values, rows in rows_by_value(
        *(each.ravel() for each in findings.values())
    ).items():
        found[rows] = verdict(Evidence(**dict(zip(findings, values, strict=True))))
    return found.reshape(shape)


class _Tests:
    """The test behind each field of `Evidence`, which says what each one means.

    An array about paths is [cell, species, path], and a finding is [cell, species].
    `midway` and `final` are log abundances.
    """

    def __init__(
        self, paths: Paths, measured: Measured, given: Setting, horizon: float
    ) -> None:
        self.paths, self.measured, self.given = paths, measured, given
        self.midway, self.final = paths["log_midway"], paths["log_final"]
        self.has_escaped = self.final == np.inf
        self.is_known = paths.alive | self.has_escaped
        self.is_lost = self.final == -np.inf
        largest = np.where(paths.alive, paths["mean"], 0.0).max(axis=-1, keepdims=True)
        self.rare_level = np.log(RARE * largest)
        self.was_common = self.midway > self.rare_level
        self.is_common = self.final > self.rare_level
        self.is_at_rest = (self.final == self.midway) & (paths["late_trend"] == 0)
        self.is_at_rest &= ~self.is_lost
        self.trend = self.late_trend()
        self.least_trend = _LEVEL + given.seasonal_trend

        self.sign = np.where(measured.is_fed | measured.recovers, 1.0, measured.sign)
        self.grows = (self.sign > 0) & ~measured.is_absent
        # An event can take a population to zero from where it is common, which its form
        # at rarity does not show.
        was_struck_out = measured.stays_lost & anywhere(self.is_lost)
        reaches_zero = measured.can_be_lost | given.is_absorbing | was_struck_out
        self.can_be_lost = reaches_zero & (self.sign >= 0)
        self.sinks, self.may_sink = self.sinking()
        self.recovers = self.grows & ~self.sinks
        self.expected_trend = np.where(self.sinks, -_DEEP, measured.rate * horizon / 4)
        """The change in log abundance over a quarter, if the species were rare."""

    def late_trend(self) -> Floats:
        """The change in log mean abundance from the third quarter to the last. Where
        the abundance has underflowed, half the change in its log since midway stands
        in."""
        trend = self.paths["late_trend"]
        by_logs = (self.final - self.midway) / 2
        by_logs = np.where(np.isfinite(by_logs), by_logs, -_DEEP)
        return np.where(np.isfinite(trend), np.maximum(trend, -_BOTTOMLESS), by_logs)

    def findings(self) -> dict[str, Array]:
        """The fields of `Evidence`."""
        measured = self.measured
        holds_out = self.holds_out() & ~measured.has_no_refuge
        slips = self.slips()
        return {
            "is_absent": measured.is_absent,
            "too_many_failed": self.is_known.mean(axis=-1) < 1 - _MOST_FAILED,
            "has_had_time": self.given.has_had_time,
            "sign": self.sign,
            "sinks": self.sinks,
            "may_sink": self.may_sink,
            "falls": self.falls(),
            "stays": (holds_out & ~slips)
            | anywhere(self.has_escaped)
            | self.has_come_to_rest(),
            "lingers": holds_out & slips & self.should_have_gone(),
            "has_rival": (measured.rival >= 0) & ~self.given.is_absorbing,
            "may_have_rival": measured.rival == RIVAL_IN_DOUBT,
            "is_subsidised": self.is_subsidised(),
            "held_up": self.held_up(),
            "can_be_lost": self.can_be_lost,
            "lost": self.lost(),
        }

    def sinking(self) -> tuple[Mask, Mask]:
        """Where a species sinks, and where it may. Species that each grow when they
        alone are rare can still sink together, or in turns, as in a heteroclinic cycle.

        A species' depth is how far its log lies under the rare level. If they sink, the
        sum of their depths rises steadily, in the paths where one was rare midway.
        """
        candidates = self.grows & ~self.measured.is_fed & ~self.can_be_lost
        rare_level = np.log(RARE * self.given.start)[..., None]

        def depth(level: Floats) -> Floats:
            under = np.clip(rare_level - level, 0, _BOTTOMLESS)
            return np.where(candidates[..., None], under, 0.0)

        midway, final = depth(self.midway), depth(self.final)
        one_was_rare = midway.sum(axis=1, keepdims=True) > 0
        among = self.paths.alive[:, :1] & one_was_rare
        deepening = _Mean.of((final - midway).sum(axis=1, keepdims=True), among)
        ends_deep = _Mean.of(final, among & self.paths.alive).low > 0
        takes_part = candidates & ends_deep
        sinks = deepening.low > np.maximum(_DEEP, _REFLECTED * deepening.deviation)

        members = (takes_part & self.measured.leads).sum(axis=1, keepdims=True)
        is_enough_for_a_cycle = members + self.given.remainders >= _CYCLE
        may_sink = (deepening.low > 0) & is_enough_for_a_cycle
        return takes_part & sinks, takes_part & may_sink

    def falls(self) -> Mask:
        """The late trend is clearly downward, and the paths end under their start."""
        late = _Mean.of(self.trend, self.paths.alive)
        least_fall = np.maximum(self.least_trend, _REFLECTED * late.deviation)
        is_under_start = self.paths.mean(self.final) < np.log(self.given.start)
        return (late.high < -least_fall) & is_under_start

    def holds_out(self) -> Mask:
        """The paths in which it was common midway fall at under half its rate when
        rare, and do not become fewer. That shows a refuge, such as the upper state of
        an Allee effect: without one, it would fall at least at that rate everywhere."""
        expected, paths = self.expected_trend, self.paths
        # Clipped, so that a few steep paths cannot decide, and evenly about half that
        # rate, so that noise cannot.
        clipped = np.clip(self.trend, 2 * expected[..., None], -expected[..., None])
        falls_slowly = _Mean.of(clipped, self.was_common).low > expected / 2
        leaving = 1.0 * self.was_common - self.is_common
        surely_leave = _Mean.of(leaving, paths.alive).low > 0
        were_common = paths.total(self.was_common)
        many_leave = paths.total(leaving) > _STILL_BEING_LOST * were_common
        dwindles = surely_leave | many_leave
        return falls_slowly & ~dwindles & ~self.another_is_on_its_way_back()

    def has_come_to_rest(self) -> Mask:
        """A count has stood still in some path for the whole second half, in which its
        rate would have taken many individuals. So nothing leaves that state."""
        losses = -2 * self.expected_trend[..., None] * np.exp(self.final)
        is_stuck = anywhere(self.is_at_rest & (losses > _NO_LUCK))
        return is_stuck & self.measured.can_be_lost & ~self.measured.has_no_refuge

    def slips(self) -> Mask:
        """The paths in which it is still common show a clear fall."""
        while_common = _Mean.of(self.trend, self.was_common & self.is_common)
        least_fall = np.minimum(self.least_trend, -self.expected_trend / 2)
        return while_common.high < -least_fall

    def should_have_gone(self) -> Mask:
        """At its rate it would have become rare in one quarter. A slip may then be a
        dip that all paths share, as in a cycle without noise."""
        return self.expected_trend < -_DEEP

    def another_is_on_its_way_back(self) -> Mask:
        """Whether a species is common only while another that recovers is still rare,
        or rising."""
        is_away = ~self.is_common & ~(self.is_lost & self.can_be_lost[..., None])
        if is_away.shape[1] > VARIABLES:
            # Among so many, all the paths speak for each species.
            is_coming = _Mean.of(is_away, self.paths.alive).low > 0
            is_coming |= _Mean.of(self.trend, self.paths.alive).low > _LEVEL
            return anywhere(is_coming & self.recovers)[:, None]
        # [cell, species, other, path]
        among = self.was_common[:, :, None] & np.ones_like(is_away[:, None])
        is_rare = _Mean.of(is_away[:, None], among).low > 0
        is_rising = _Mean.of(self.trend[:, None], among).low > _LEVEL
        return anywhere((is_rare | is_rising) & self.recovers[:, None])

    def is_subsidised(self) -> Mask:
        return anywhere(
            unpacked(self.measured.feeders) & self.recovers[:, None, :VARIABLES]
        )

    def is_held_up(self) -> Mask:
        """Over the second half it fell at under half its rate, if at all."""
        return self.final > self.midway + self.expected_trend[..., None]

    def held_up(self) -> Texts:
        is_held = self.is_held_up()
        is_most = _Mean.of(is_held, self.paths.alive).low > 0.5
        return np.select([is_most, anywhere(is_held)], [MOST, SOME], NONE)

    def lost(self) -> Texts:
        share = self.is_lost.sum(axis=-1) / self.is_known.sum(axis=-1)
        lately = _Mean.of(self.is_lost, self.has_escaped | (self.midway > -np.inf))
        # Paths that have come to rest, as when an allele is fixed, will not follow.
        all_move = ~anywhere(self.is_at_rest)
        goes_on = (share == 1) | ((lately.low > _STILL_BEING_LOST) & all_move)
        has_stopped = lately.high < _STILL_BEING_LOST
        return np.select(
            [share == 0, goes_on, has_stopped], [NONE, MOST, SOME], UNCLEAR
        )

    def is_there(self, simulated: Texts) -> Mask:
        """The paths that count for `persistence_probability`: the species is there in
        the long run, even if at the horizon it is only on its way back."""
        measured = self.measured
        # Of two rivals, the one that is further under its own rare level loses.
        height = self.final - self.rare_level
        height = np.nan_to_num(height, nan=-np.inf, neginf=-np.inf)
        rival = np.maximum(measured.rival, 0)[..., None]
        of_rival = np.take_along_axis(height, rival, axis=1)
        is_fed_back = self.is_subsidised()[..., None] & self.is_held_up()
        by_itself = self.is_common | self.recovers[..., None] | is_fed_back
        found = np.where(measured.rival[..., None] >= 0, height > of_rival, by_itself)
        # What lies downstream of a deep trough is zero for a while, and fills again.
        found &= ~self.is_lost | (self.recovers & ~self.can_be_lost)[..., None]
        is_doomed = (simulated == EXTINCT) & ~self.can_be_lost
        found &= ~(is_doomed | measured.is_absent)[..., None]
        starves = unpacked(measured.needs) @ (~found & self.is_known)[:, :VARIABLES]
        return np.asarray(found & ~starves & self.is_known)
