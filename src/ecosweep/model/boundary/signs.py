"""The sign of an expression over all states and times, which is what the structure of a
model is made of.

A sign can differ from cell to cell, as where a rate on an axis starts at zero. The
question then raises `Split`, and `in_classes` takes up each group of cells by itself.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from enum import IntEnum
from typing import TypeVar
from zlib import crc32

import numpy as np
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats, Ints, Mask, anywhere
from ecosweep.model.sde.bases import seasonal_terms, terms_of
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.time.periods import long_run_moments, phases, time_scale
from ecosweep.reading.chance import Draw, Regime
from ecosweep.reading.evaluate import evaluate

Result = TypeVar("Result")

_SAMPLES = 64
_DECADES = 18
"""Abundances are tried from 1e-18 to 1e18, so that any unit lies well inside."""
_ROUNDING = 1e-11
"""A sum that is this much smaller than its terms is zero."""
_FADED = 1e-4
"""What has fallen to this share of its early size, long after the start, tends to
zero."""
_POINTS_AT_ONCE = 10_000


class Sign(IntEnum):
    """POSITIVE and NEGATIVE allow for zeros."""

    ZERO = 0
    POSITIVE = 1
    NEGATIVE = 2
    MIXED = 3


class Split(Exception):
    def __init__(self, labels: Ints) -> None:
        self.labels = labels


def in_classes(
    points: Points, work: Callable[[Points], Result]
) -> Iterator[tuple[Ints, Result]]:
    """Rows on which every question that `work` asks has one answer, with its result on
    them."""
    pending = [np.arange(len(points))]
    while pending:
        rows = pending.pop(0)
        try:
            result = work(points[rows])
        except Split as split:
            pending += [
                rows[split.labels == label] for label in np.unique(split.labels)
            ]
        else:
            yield rows, result


def alike(labels: Ints | Mask) -> int:
    """The label that all the points have."""
    if (labels != labels[0]).any():
        raise Split(labels.astype(int))
    return int(labels[0])


def _states(symbol: Symbol) -> Floats:
    """Half near 1, where saturating terms still have their digits, and half
    anywhere."""
    random = np.random.default_rng(crc32(symbol.name.encode()))
    if isinstance(symbol, Draw):
        return random.permutation(np.linspace(*symbol.extremes, _SAMPLES))
    if isinstance(symbol, Regime):
        return random.permutation(np.arange(1.0, _SAMPLES + 1))
    decades = np.resize([1, _DECADES], _SAMPLES)
    sizes = 10 ** (decades * random.uniform(-1, 1, _SAMPLES))
    return sizes if symbol.is_positive else sizes * random.choice([-1, 1], _SAMPLES)


class Signs:
    """At some points, whose `period` is the true one. Symbols that are not constants
    range over all their values."""

    def __init__(self, points: Points) -> None:
        self.points = points
        self.known: dict[tuple[Expr, bool], Sign] = {}

    def learn(self, constants: Mapping[str, Floats]) -> None:
        """Further constants, with a value at each point."""
        self.points = replace(
            self.points, constants={**self.points.constants, **constants}
        )
        self.known = {
            key: sign
            for key, sign in self.known.items()
            if not {x.name for x in key[0].free_symbols} & constants.keys()
        }

    def __call__(self, expression: Expr, in_the_long_run: bool = True) -> Sign:
        if expression.is_Number and expression.is_finite:
            return (
                Sign.ZERO
                if expression == 0
                else Sign.POSITIVE
                if expression > 0
                else Sign.NEGATIVE
            )
        key = (expression, in_the_long_run)
        if key not in self.known:
            names = sorted(
                {symbol.name for symbol in expression.free_symbols}
                & self.points.constants.keys()
            )
            distinct, which = self.points.distinct(names, self.points.period)
            firsts = range(0, len(distinct), _POINTS_AT_ONCE)
            signs = [
                _signs(
                    expression, distinct[row : row + _POINTS_AT_ONCE], in_the_long_run
                )
                for row in firsts
            ]
            self.known[key] = Sign(alike(np.concatenate(signs)[which]))
        return self.known[key]


@np.errstate(all="ignore")
def _signs(expression: Expr, points: Points, in_the_long_run: bool) -> Ints:
    varying = {
        symbol
        for symbol in expression.free_symbols
        if symbol.name not in points.constants
    }
    values = points.spread() | {
        symbol.name: _states(symbol) for symbol in varying - {TIME}
    }
    terms = terms_of(expression, varying)
    weights = [_coefficient(weight, points)[:, None] for weight in terms.values()]

    def sampled(times: Floats | float) -> Floats:
        parts = [
            np.where(weight != 0, weight * evaluate(basis, {**values, "t": times}), 0.0)
            for basis, weight in zip(terms, weights, strict=True)
        ]
        total, size = sum(parts), sum(map(np.abs, parts))
        return np.where(np.abs(total) >= _ROUNDING * size, total, 0.0)

    if TIME not in varying:
        return _of_samples(sampled(0.0))
    seasons = seasonal_terms([expression], varying - {TIME})
    early = sampled(time_scale(seasons, points)[:, None] * phases(_SAMPLES))
    late = sampled(long_run_moments(seasons, points, _SAMPLES))
    fades = np.isnan(points.period) & in_the_long_run
    samples = np.where(
        fades[:, None], late * (np.abs(late) > _FADED * np.abs(early)), early + late
    )
    signs = _of_samples(samples)
    # A pulse can be too narrow for any sample. Its coefficient then gives the sign.
    pulsed = np.hstack(
        [weight * basis.has(TIME) for basis, weight in zip(terms, weights, strict=True)]
    )
    unseen = _of_samples(pulsed)
    return np.where(
        (signs == Sign.ZERO) & ~fades & (unseen != Sign.MIXED), unseen, signs
    )


def _of_samples(samples: Floats) -> Ints:
    return np.asarray(
        anywhere(samples > 0) * Sign.POSITIVE + anywhere(samples < 0) * Sign.NEGATIVE
    )


def _coefficient(weight: Expr, points: Points) -> Floats:
    """[point]; zero where it is only what rounding has left of a sum."""
    parts = [
        points.evaluate(term)
        for term in (weight.args if getattr(weight, "is_Add", False) else [weight])
    ]
    total = np.sum(parts, axis=0)
    return np.where(np.abs(total) < _ROUNDING * np.abs(parts).sum(axis=0), 0.0, total)
