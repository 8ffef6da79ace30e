"""The long-run verdict from probes and paths. It never looks at theory. docs/methods.md
states the rule.

A probe says whether a species grows when rare. The paths from the start can overrule it
in three ways: the species is lost all the same, it sinks all the same, or it stays
common all the same. Each is a one-sided test at 0.1%.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ecosweep.analysis.probes import RIVAL_IN_DOUBT, Measured
from ecosweep.analysis.shares import wilson
from ecosweep.analysis.statistics import Paths
from ecosweep.common.arrays import (
    Array,
    Columns,
    Floats,
    Ints,
    Mask,
    Texts,
    anywhere,
    texts,
)
from ecosweep.engine.kernel import RARE
from ecosweep.outputs.verdicts import DEPENDS, EXTINCT, PERSISTS, UNKNOWN

ERROR_RATE = 0.001
MOST_FAILED = 0.05
"""Past this share, the paths that did not fail are a biased sample."""
_LEVEL = 0.1
"""A change of the log abundance between the last two quarters that is too small to call
a trend."""
_STILL_BEING_LOST = 0.1
"""Losses go on if more than this share of those there midway are gone by the end."""
_REFLECTED = 0.5
"""A random walk that is reflected at the top sinks too, but by under 0.4 of its own
scatter as its time doubles."""
_DEEP = -np.log(RARE)
_CYCLE = 3
"""The fewest species that can replace each other in turn."""


@dataclass(frozen=True)
class Circumstances(Columns):
    """What the rule needs to know of each cell, as [cell, species]."""

    start: Floats
    has_had_time: Mask
    """To move, and to see four periods."""
    seasonal_trend: Floats
    """What a part of a period can add to the trend between two quarters."""
    is_absorbing: Mask
    unseen: Ints
    """How many frequencies have no row, such as 1 - x - y."""


@dataclass(frozen=True)
class Fates(Columns):
    """[cell, species]"""

    simulated: Texts
    persistence_probability: Floats
    persistence_low: Floats
    persistence_high: Floats


@dataclass(frozen=True)
class _Mean:
    """Of some paths' values, with bounds that each fail at the error rate. NaN for
    fewer than two paths."""

    low: Floats
    high: Floats
    deviation: Floats

    @staticmethod
    def of(values: Floats, among: Mask) -> "_Mean":
        count = among.sum(axis=-1)
        mean = np.where(among, values, 0.0).sum(axis=-1) / count
        deviation = np.sqrt(
            (np.where(among, values - mean[..., None], 0.0) ** 2).sum(axis=-1)
            / (count - 1)
        )
        margin = stdtrit(count - 1, 1 - ERROR_RATE) * deviation / np.sqrt(count)
        return _Mean(mean - margin, mean + margin, deviation)


@np.errstate(all="ignore")
def fates(
    paths: Paths, measured: Measured, given: Circumstances, horizon: float
) -> Fates:
    sign = np.where(measured.is_fed, 1.0, measured.sign)
    midway, final = paths["log_midway"], paths["log_final"]
    lost = paths.alive & (final == -np.inf)
    # An event can take a population to zero from where it is common, which its form at
    # rarity does not show.
    can_be_lost = (
        measured.can_be_lost
        | given.is_absorbing
        | (measured.stays_lost & anywhere(lost))
    ) & ~(sign < 0)
    # A trend is undefined where the abundance has underflowed, which is as steep as can
    # be.
    steepest = np.where(np.isfinite(final - midway), (final - midway) / 2, -_DEEP)
    trend = np.where(
        np.isfinite(paths["late_trend"]),
        np.maximum(paths["late_trend"], -1e6),
        steepest,
    )
    rare_level = np.log(
        RARE * np.where(paths.alive, paths["mean"], 0.0).max(axis=-1, keepdims=True)
    )
    was_common, is_common = (
        paths.alive & (midway > rare_level),
        paths.alive & (final > rare_level),
    )

    grows = (sign > 0) & ~measured.is_absent
    sinks, may_sink = _sinking(
        paths, grows & ~measured.is_fed & ~can_be_lost, measured.leads, given
    )
    recovers = grows & ~sinks
    late = _Mean.of(trend, paths.alive)
    falls = late.high < -np.maximum(
        _LEVEL + given.seasonal_trend, _REFLECTED * late.deviation
    )
    falls &= paths.mean(final) < np.log(given.start)

    # Without a refuge, a species falls at least at its rate when rare, wherever it is.
    expected = np.where(sinks, -_DEEP, measured.rate * horizon / 4)
    # Clipped, so that a few steep paths cannot decide, and evenly about half that rate,
    # so that noise cannot.
    stays = (
        _Mean.of(
            np.clip(trend, 2 * expected[..., None], -expected[..., None]), was_common
        ).low
        > expected / 2
    )
    stays &= _holds_level(trend, was_common & is_common, expected, given)
    stays &= ~_is_reprieved(
        was_common, ~is_common & ~(lost & can_be_lost[..., None]), trend, recovers
    )
    leaving = 1.0 * was_common - is_common
    stays &= ~(_Mean.of(leaving, paths.alive).low > 0) & (
        paths.total(leaving) <= _STILL_BEING_LOST * paths.total(was_common)
    )
    has_rival = measured.rival >= 0

    lost_share = paths.mean(lost)
    newly_lost = _Mean.of(1.0 * lost, paths.alive & (midway > -np.inf))
    by_losses = np.select(
        [
            lost_share == 0,
            (lost_share == 1) | (newly_lost.low > _STILL_BEING_LOST),
            newly_lost.high < _STILL_BEING_LOST,
        ],
        [np.where(falls, UNKNOWN, PERSISTS), EXTINCT, DEPENDS],
        UNKNOWN,
    )
    is_doomed = (sign < 0) | sinks
    rules: list[tuple[Mask, str | Array]] = [
        (measured.is_absent, EXTINCT),
        (paths.count < (1 - MOST_FAILED) * paths.alive.shape[-1], UNKNOWN),
        (is_doomed & ~given.is_absorbing & has_rival, DEPENDS),
        (is_doomed & stays & given.has_had_time & ~measured.has_no_refuge, DEPENDS),
        (is_doomed & (measured.rival == RIVAL_IN_DOUBT), UNKNOWN),
        (is_doomed, EXTINCT),
        (~given.has_had_time, UNKNOWN),
        (can_be_lost, by_losses),
        (recovers & ~falls & ~may_sink, PERSISTS),
    ]
    simulated = texts(
        sign.shape,
        np.select([where for where, _ in rules], [then for _, then in rules], UNKNOWN),
    )
    needs = (measured.needs[..., None] >> np.arange(sign.shape[1]) & 1).astype(
        bool
    )  # [cell, species, other]
    simulated[
        (simulated == PERSISTS) & (needs & (simulated == DEPENDS)[:, None]).any(axis=-1)
    ] = DEPENDS

    # Of two rivals, the one that is further under its own rare level is the one that
    # loses.
    height = np.nan_to_num(final - rare_level, nan=-np.inf, neginf=-np.inf)
    is_ahead = height > np.take_along_axis(
        height, np.maximum(measured.rival, 0)[..., None], axis=1
    )
    is_there = np.where(has_rival[..., None], is_ahead, is_common | recovers[..., None])
    # What lies downstream of a deep trough is zero for a while, and fills again.
    is_there &= ~lost | (recovers & ~can_be_lost)[..., None]
    is_there &= ~((simulated == EXTINCT) & ~can_be_lost | measured.is_absent)[..., None]
    is_there &= ~(needs @ ~is_there)
    there = paths.total(is_there)
    low, high = wilson(there, paths.count)
    # Without a sign for the rate, who is common at the horizon says nothing of the long
    # run.
    is_open = (simulated == UNKNOWN) & (sign == 0) & ~can_be_lost & (paths.count > 0)
    return Fates(
        simulated,
        np.where(paths.count > 0, there / paths.count, np.nan),
        low * ~is_open,
        np.where(is_open, 1.0, high),
    )


def _holds_level(
    trend: Floats, among: Mask, expected: Floats, given: Circumstances
) -> Mask:
    """Whether the paths that are still common show no clear fall."""
    return ~(
        _Mean.of(trend, among).high
        < -np.minimum(_LEVEL + given.seasonal_trend, -expected / 2)
    )


def _sinking(
    paths: Paths, grows: Mask, leads: Mask, given: Circumstances
) -> tuple[Mask, Mask]:
    """Species that each grow when rare alone can sink together, or in turns. Gives
    where they do, and where they may.

    The sum of their depths under the rare level then rises steadily, in the paths where
    one was rare midway.
    """
    rare_level = np.log(RARE * given.start)[..., None]
    midway, final = (
        np.where(grows[..., None], np.clip(rare_level - paths[name], 0, 1e6), 0.0)
        for name in ("log_midway", "log_final")
    )
    among = paths.alive[:, :1] & (midway.sum(axis=1, keepdims=True) > 0)
    together = _Mean.of((final - midway).sum(axis=1, keepdims=True), among)
    takes_part = grows & (_Mean.of(final, among & paths.alive).low > 0)
    sinks = together.low > np.maximum(_DEEP, _REFLECTED * together.deviation)
    may_sink = (together.low > 0) & (
        (takes_part & leads).sum(axis=1, keepdims=True) + given.unseen >= _CYCLE
    )
    return takes_part & sinks, takes_part & may_sink


def _is_reprieved(
    was_common: Mask, is_away: Mask, trend: Floats, recovers: Mask
) -> Mask:
    """Whether a species is common only while another, which is on its way back, is
    still away or rising."""
    among = was_common[:, :, None] & np.ones_like(
        was_common[:, None]
    )  # [cell, species, other, path]
    is_rare = _Mean.of(1.0 * is_away[:, None], among).low > 0
    is_rising = _Mean.of(trend[:, None], among).low > _LEVEL
    return anywhere((is_rare | is_rising) & recovers[:, None])
