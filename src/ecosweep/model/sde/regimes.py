"""The Markov chain of regimes: its event, and the share of time that it spends in each.

It leaves regime i at the rate -q_ii, for regime j with probability q_ij/(-q_ii). Its
long-run law is a row of the limit of exp(Qt), found by squaring the uniformised chain,
which subtracts nothing and so keeps small shares.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Floats, rounded
from ecosweep.reading.chance import (
    InRegime,
    Regime,
    UniformDraw,
    in_regime,
    regime_count,
)
from ecosweep.reading.evaluate import evaluate
from ecosweep.reading.functions import Below

_SQUARINGS = 100
"""Enough for rates that are 1e28 apart."""
_SAME_LAW, _DIGITS = 1e-9, 12


def share(number: int, at_first: bool = False) -> Symbol:
    """The constant that holds a regime's share of the long run, or its chance of being
    the first."""
    return Symbol(
        f"{'first chance' if at_first else 'share'} of regime {number}", real=True
    )


def over_regimes(expression: Expr) -> Expr:
    """Its mean, if the rest of it does not depend on the regime's past."""
    numbers = range(1, regime_count(expression) + 1)
    return (
        sympy.Add(*(share(k) * in_regime(expression, k) for k in numbers))
        if numbers
        else expression
    )


@dataclass(frozen=True)
class Switching:
    generator: tuple[tuple[Expr, ...], ...]
    start: int | None

    def rate_and_change(self, regime: Regime) -> tuple[Expr, Expr]:
        """Of the one event that is every switch."""
        count, number = len(self.generator), UniformDraw("next regime", positive=True)
        rates, changes = [], []
        for i, row in enumerate(self.generator):
            exits = [
                (j - i, entry) for j, entry in enumerate(row) if j != i and entry != 0
            ]
            total = sympy.Add(*(entry for _, entry in exits))
            change = sympy.Integer(exits[-1][0] if exits else 0)
            for position in reversed(range(len(exits) - 1)):
                so_far = sympy.Add(*(entry for _, entry in exits[: position + 1]))
                change = Below(number * total, so_far, exits[position][0], change)
            rates.append(InRegime(regime, i + 1, count) * total)
            changes.append(InRegime(regime, i + 1, count) * change)
        return sympy.Add(*rates), sympy.Add(*changes)

    def change_in_a_generation(self, regime: Regime) -> Expr:
        """Where the generator is P - I, for the matrix P of the chances in one
        generation. The two have the same stationary law."""
        count, number = len(self.generator), UniformDraw("next regime", positive=True)
        rows: dict[tuple[Expr, ...], list[Expr]] = {}
        for i, row in enumerate(self.generator):
            chances = tuple(entry + int(j == i) for j, entry in enumerate(row))
            rows.setdefault(chances, []).append(InRegime(regime, i + 1, count))
        change = -sympy.Add(
            *(k * InRegime(regime, k, count) for k in range(1, count + 1))
        )
        # Regimes with the same chances share one choice of the next.
        for chances, sources in rows.items():
            following = sympy.Integer(count)
            for j in reversed(range(1, count)):
                following = Below(number, sympy.Add(*chances[:j]), j, following)
            change += sympy.Add(*sources) * following
        return change

    def shares(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """The constants of `share`, from the generator at the start. NaN where chance
        decides among several laws."""
        count = len(self.generator)
        entries = np.broadcast_arrays(
            *(
                evaluate(each, values, portable=True)
                for row in self.generator
                for each in row
            )
        )
        distinct, which = np.unique(
            np.reshape(entries, (count**2, -1)).T, axis=0, return_inverse=True
        )
        limits = _limits(distinct.reshape(-1, count, count))
        law = limits[:, (self.start or 1) - 1]
        can_be_in = law > 0 if self.start else np.ones(law.shape, dtype=bool)
        is_single = (
            np.abs(limits - law[:, None]).max(axis=-1) * can_be_in < _SAME_LAW
        ).all(axis=1)
        law = rounded(np.where(is_single[:, None], law, np.nan), _DIGITS)
        found = {
            share(k + 1).name: law[which.ravel(), k].reshape(entries[0].shape)
            for k in range(count)
        }
        for k in range(1, count + 1):
            found[share(k, at_first=True).name] = (
                np.array(float(k == self.start)) if self.start else found[share(k).name]
            )
        return found


@np.errstate(all="ignore")
def _limits(generators: Floats) -> Floats:
    """[point, from, to]"""
    identity = np.eye(generators.shape[1])
    moves = np.maximum(generators, 0) * (1 - identity)
    moves /= 2 * moves.sum(axis=2, keepdims=True).max(axis=1, keepdims=True) + 1e-300
    chain = moves + identity * (1 - moves.sum(axis=2, keepdims=True))
    for _ in range(_SQUARINGS):
        chain = chain @ chain
        chain /= chain.sum(axis=2, keepdims=True)
    return chain
