"""The Markov chain of regimes: its event, and the share of time that it spends in each.

With the generator Q, the chain leaves regime i at the rate -q_ii, and goes to regime j
with probability q_ij/(-q_ii). Its long-run law is a row of the limit of exp(Qt). That
is also the limit of the powers of the uniformised chain

    P = I + Q/(2 max_i |q_ii|),

which is found by squaring. Squaring subtracts nothing, and so keeps small shares.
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
"""They make 2¹⁰⁰ = 1.3e30 steps of the chain, enough for rates that are 1e28 apart."""
_SAME_LAW = 1e-9
"""Two laws whose shares differ by less are the same. This is a convention, well above
the rounding of the squarings."""
_DIGITS = 12
"""The shares are rounded to so many digits, since the last bits of a product of
matrices differ between machines."""
_CHOICE = UniformDraw("next regime", positive=True)


def share(number: int, at_first: bool = False) -> Symbol:
    """The constant that holds a regime's share of the long run; or with `at_first`, its
    chance of being the first regime."""
    what = "first chance" if at_first else "share"
    return Symbol(f"{what} of regime {number}", real=True)


def over_regimes(expression: Expr) -> Expr:
    """The mean Σ_k π_k f(k) of an expression f over the regimes' long-run shares π.

    It is the true average only if whatever else varies in f is independent of the
    regime.
    """
    numbers = range(1, regime_count(expression) + 1)
    if not numbers:
        return expression
    return sympy.Add(*(share(k) * in_regime(expression, k) for k in numbers))


@dataclass(frozen=True)
class Switching:
    generator: tuple[tuple[Expr, ...], ...]
    """[from][to]. In generations it is P - I, for the matrix P of the chances in one
    generation, since the two have the same stationary law."""
    start: int | None
    """The first regime, counted from 1. None if it is drawn from the stationary law."""

    def rate_and_change(self, regime: Regime) -> tuple[Expr, Expr]:
        """All switches make one event. This is its rate, and what it adds to the number
        of the regime."""
        count = len(self.generator)
        rates, changes = [], []
        for i, row in enumerate(self.generator):
            exits = {j - i: rate for j, rate in enumerate(row) if j != i and rate != 0}
            is_here = InRegime(regime, i + 1, count)
            rates.append(is_here * sympy.Add(*exits.values()))
            changes.append(is_here * _chosen_step(exits))
        return sympy.Add(*rates), sympy.Add(*changes)

    def change_in_a_generation(self, regime: Regime) -> Expr:
        """What a generation adds to the number of the regime."""
        count = len(self.generator)
        indicators = [InRegime(regime, k, count) for k in range(1, count + 1)]
        # Regimes with the same chances share one choice of the next.
        sources: dict[tuple[Expr, ...], list[Expr]] = {}
        for i, row in enumerate(self.generator):
            chances = tuple(entry + int(j == i) for j, entry in enumerate(row))
            sources.setdefault(chances, []).append(indicators[i])
        present = sympy.Add(*(k * each for k, each in enumerate(indicators, 1)))
        change = -present
        for chances, is_source in sources.items():
            change += sympy.Add(*is_source) * _chosen_regime(chances)
        return change

    def shares(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """The values of all the constants of `share`, from the generator at the start.

        They are NaN where chance decides which of several stationary laws is reached.
        """
        count = len(self.generator)
        formulas = [entry for row in self.generator for entry in row]
        entries = np.broadcast_arrays(
            *(evaluate(each, values, portable=True) for each in formulas)
        )
        flat = np.reshape(entries, (count**2, -1)).T
        distinct, which = np.unique(flat, axis=0, return_inverse=True)
        laws = self._stationary_laws(distinct.reshape(-1, count, count))[which.ravel()]

        long_run, first = {}, {}
        for k in range(1, count + 1):
            law = laws[:, k - 1].reshape(entries[0].shape)
            long_run[share(k).name] = law
            chance = np.array(float(k == self.start)) if self.start else law
            first[share(k, at_first=True).name] = chance
        return long_run | first

    def _stationary_laws(self, generators: Floats) -> Floats:
        """[point, regime], from generators that are [point, from, to]."""
        limits = _limits(generators)
        law = limits[:, (self.start or 1) - 1]
        # The law is the only one if it is reached from every regime that can occur.
        can_occur = law > 0 if self.start else np.ones(law.shape, dtype=bool)
        distance = np.abs(limits - law[:, None]).max(axis=-1)
        is_unique = (distance * can_occur < _SAME_LAW).all(axis=1)
        return rounded(np.where(is_unique[:, None], law, np.nan), _DIGITS)


def _chosen_step(exits: Mapping[int, Expr]) -> Expr:
    """One of the steps in the regime's number, with chances in proportion to their
    rates: the first at which the running sum of rates passes a uniform share of the
    total."""
    steps, rates = list(exits), list(exits.values())
    level = _CHOICE * sympy.Add(*rates)
    chosen = sympy.Integer(steps[-1] if steps else 0)
    for k in reversed(range(1, len(steps))):
        chosen = Below(level, sympy.Add(*rates[:k]), steps[k - 1], chosen)
    return chosen


def _chosen_regime(chances: tuple[Expr, ...]) -> Expr:
    """The first regime at which the running sum of chances passes a uniform number."""
    chosen = sympy.Integer(len(chances))
    for k in reversed(range(1, len(chances))):
        chosen = Below(_CHOICE, sympy.Add(*chances[:k]), k, chosen)
    return chosen


@np.errstate(all="ignore")
def _limits(generators: Floats) -> Floats:
    """[point, from, to]: the limit of exp(Qt), for each generator Q."""
    identity = np.eye(generators.shape[1])
    rates = np.maximum(generators, 0) * (1 - identity)
    fastest_exit = rates.sum(axis=2, keepdims=True).max(axis=1, keepdims=True)
    # The 2 leaves each regime a chance to stay, so that the powers cannot cycle. The
    # 1e-300 spares a chain that never moves from 0/0.
    moves = rates / (2 * fastest_exit + 1e-300)
    stays = 1 - moves.sum(axis=2, keepdims=True)
    chain = moves + identity * stays
    for _ in range(_SQUARINGS):
        chain = chain @ chain
        chain /= chain.sum(axis=2, keepdims=True)  # Or rounding would be squared too.
    return chain
