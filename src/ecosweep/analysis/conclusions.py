"""Where a claim's conclusion holds, and where it fails.

Theory's verdict decides wherever it has one. Elsewhere the paths can contradict a
claim, but only on evidence that neither sampling noise nor a slow transient could give.
docs/claims.md has the table.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from ecosweep.analysis.attraction import MET, pairs_of
from ecosweep.analysis.conditions import Quantities
from ecosweep.analysis.reduce import Reduced
from ecosweep.common.arrays import Floats, Mask, anywhere
from ecosweep.model.spec import claims as kinds
from ecosweep.model.spec.claims import Conclusion
from ecosweep.model.time.periods import with_true_period
from ecosweep.outputs.verdicts import EXTINCT, PERSISTS, SEARCHED, UNKNOWN
from ecosweep.plan.sweep import Sweep
from ecosweep.theory.causes import (
    CHANCE_MAY_TAKE_LONG,
    COLLAPSES,
    GROWS,
    GROWS_OR_IS_LOST,
    NEVER_FED,
    UNBOUNDED,
)
from ecosweep.theory.methods import SIMULATION
from ecosweep.theory.rates.time_averages import time_average
from ecosweep.theory.table import TheoryTable
from ecosweep.theory.verdicts.mean_square import is_equilibrium, mean_square_exponent

_CONVICTING_ERRORS = 5
"""Standard errors. Chance gives as many once in three million cells."""
_CONVICTING_PATHS, _CONVICTING_SHARE = 5, 0.01
"""Fewer paths than both could be accidents of the step."""
_CONVICTING_GROWTH = 40
"""A rate convicts if it amounts to e^40 over the horizon, which is more than a
transient from any start."""
_RELAXED = 20
"""The slowest rate times the horizon, past which the start has been forgotten. Its
effect has then shrunk by e^-10 at midway."""
_STEP_BIAS = 0.02
"""The relative error that is allowed in a mean, for the bias of the default step. A
mean counts as steady if it changes by less between the last two quarters."""
_PATHS_FOR_AN_ERROR = 30
"""With fewer, a standard error is itself too uncertain."""
_ROUNDING = 1e-9
"""The error of an exponent at an equilibrium that was found by iteration, as a share of
the fastest rate."""
_NOT_AT_REST = (
    "drift or noise does not vanish there, so the point is not an equilibrium"
)


@dataclass(frozen=True)
class Finding:
    """Each mask is [cell]."""

    holds: Mask
    against_theory: Mask
    against_paths: Mask
    evidence: Callable[[int], str]
    """A sentence on why the conclusion fails in a cell."""

    def only_where(self, applies: Mask) -> "Finding":
        return replace(
            self,
            holds=self.holds | ~applies,
            against_theory=self.against_theory & applies,
            against_paths=self.against_paths & applies,
        )


def _all_of(findings: list[Finding]) -> Finding:
    def evidence(cell: int) -> str:
        return next(
            each.evidence(cell)
            for each in findings
            if each.against_theory[cell] or each.against_paths[cell]
        )

    return Finding(
        holds=np.all([each.holds for each in findings], axis=0),
        against_theory=np.any([each.against_theory for each in findings], axis=0),
        against_paths=np.any([each.against_paths for each in findings], axis=0),
        evidence=evidence,
    )


class Judge:
    """Has a method for each kind of conclusion, which gives its `Finding`."""

    def __init__(self, sweep: Sweep, theory: TheoryTable, paths: Reduced) -> None:
        self.sweep, self.theory = sweep, theory
        self.paths, self.simulated = paths.statistics, paths.fates.simulated
        self.replicates = paths.statistics.replicates[:, 0]
        self.system, self.names = sweep.system, sweep.species
        self.reaches_zero = sweep.cells.reaches_zero
        self.nowhere = np.zeros(len(sweep.design), dtype=bool)
        near_zero = np.abs(theory.rates.value) < _CONVICTING_ERRORS * theory.rates.error
        self.firm = ~(near_zero & (theory.rates.method == SIMULATION)).any(axis=1)
        """Where theory's verdicts do not hang on the noise of a simulated rate."""
        self.relaxed = ~(theory.smallest_rate * sweep.spec.horizon < _RELAXED)
        self.started = (sweep.kernel.totals(sweep.points.start) > 0).all(axis=1)
        """A claim is about the model's own equations, with every species there at the
        start."""

    def judge(self, conclusions: list[Conclusion], quantities: Quantities) -> Finding:
        return _all_of([self.one(conclusion, quantities) for conclusion in conclusions])

    def one(self, conclusion: Conclusion, quantities: Quantities) -> Finding:
        kind, species = conclusion.kind, conclusion.species
        values = [quantities.value(value)[0] for value in conclusion.values]
        if species is not None:
            if kind == kinds.POSITIVE:
                return self.stays_positive(species)
            if kind in (kinds.MEAN_BELOW, kinds.MEAN_ABOVE):
                return self.mean_bound(species, kind == kinds.MEAN_BELOW, values[0])
            return self.fate(species, kind)
        if kind == kinds.STATIONARY:
            return _all_of(
                [self.fate(index, PERSISTS) for index in range(len(self.names))]
            )
        if kind in (kinds.STABLE, kinds.MEAN_SQUARE):
            return self.stability(
                kind, np.stack(values, axis=1) if values else self.theory.equilibrium
            )
        return self.attraction if kind == kinds.ATTRACTIVE else self.bounded()

    def reached_zero(self, species: int) -> Mask:
        """Where enough paths end at exactly zero by the equations themselves, and not
        by `absorbing`."""
        count = self.paths.share_at_zero[:, species] * self.replicates
        enough = np.maximum(_CONVICTING_PATHS, _CONVICTING_SHARE * self.replicates)
        is_genuine = self.reaches_zero[:, species] & (not self.sweep.spec.absorbing)
        return np.asarray((count >= enough) & is_genuine)

    def at_zero(self, species: int, cell: int) -> str:
        share = self.paths.share_at_zero[cell, species]
        return (
            f"{self.names[species]} is at zero by t = {self.sweep.spec.horizon:g} in "
            f"{share:.1%} of the paths"
        )

    def paths_refute(self, species: int, verdict: str) -> Mask:
        """Where the paths alone show that the species' fate is not this verdict."""
        growth = self.paths.growth_when_rare[:, species]
        error = self.paths.growth_error[:, species]
        is_clear = np.abs(growth) > _CONVICTING_ERRORS * error
        is_clear &= np.abs(growth) * self.sweep.spec.horizon > _CONVICTING_GROWTH
        # On a boundary there is no sign to find, and near a zero that can be reached
        # the log drift has no meaning.
        is_clear &= (self.theory.smallest_rate != 0) & ~self.reaches_zero[:, species]
        simulated = self.simulated[:, species]
        if verdict != PERSISTS:
            return is_clear & (simulated == PERSISTS) & (growth > 0)
        mostly_touched = self.paths.ci_low[:, species] > 0.5
        declines = is_clear & (simulated == EXTINCT) & (growth < 0)
        return self.reached_zero(species) | (declines & mostly_touched)

    def fate(self, species: int, verdict: str) -> Finding:
        """The conclusion is that the species persists, or that it goes extinct."""
        name = self.names[species]
        theory = self.theory.fates.verdicts[:, species]
        simulated = self.simulated[:, species]
        growth = self.paths.growth_when_rare[:, species]
        # Under noise a population with an Allee effect is lost in the end, so either
        # claim can be right. A search can miss what a theorem knows.
        inconclusive = (*CHANCE_MAY_TAKE_LONG, COLLAPSES, NEVER_FED)
        causes = self.theory.fates.causes[:, species]
        silent = (theory == UNKNOWN) | np.isin(causes, inconclusive)
        refuted = self.paths_refute(species, verdict)

        def evidence(cell: int) -> str:
            if not silent[cell]:
                rate = self.theory.invasion.value[cell, species]
                return f"theory finds {name}: {theory[cell]} (invasion rate {rate:.5g})"
            if self.reached_zero(species)[cell]:
                return self.at_zero(species, cell)
            return (
                f"the paths find {name}: {simulated[cell]} (growth when rare "
                f"{growth[cell]:.3g})"
            )

        return Finding(
            holds=(theory == verdict) | (silent & (simulated == verdict) & ~refuted),
            against_theory=~silent & (theory != verdict) & self.firm,
            against_paths=silent & refuted,
            evidence=evidence,
        )

    def stays_positive(self, species: int) -> Finding:
        never_touched = self.paths.extinction_probability[:, species] == 0
        return Finding(
            holds=never_touched | ~self.reaches_zero[:, species],
            against_theory=self.nowhere,
            against_paths=self.reached_zero(species),
            evidence=lambda cell: self.at_zero(species, cell),
        )

    def bounded(self) -> Finding:
        failed, fates = self.paths.failed[:, 0], self.theory.fates
        grows = np.isin(fates.causes, (GROWS, GROWS_OR_IS_LOST))
        runaway = anywhere(grows | (fates.causes == UNBOUNDED))
        surely_grows = anywhere(grows & (fates.bases != SEARCHED)) & self.firm

        def evidence(cell: int) -> str:
            if surely_grows[cell]:
                return f"{self.names[grows[cell].argmax()]} can grow without bound"
            return f"{failed[cell]} paths explode"

        return Finding(
            holds=(failed == 0) & ~runaway,
            against_theory=surely_grows,
            against_paths=runaway & (failed >= _CONVICTING_PATHS),
            evidence=evidence,
        )

    def mean_bound(self, species: int, from_above: bool, bound: Floats) -> Finding:
        """The conclusion bounds the species' long-run time average. That is exactly
        zero where theory finds the species extinct."""
        extinct = self.theory.fates.verdicts[:, species] == EXTINCT
        mean = np.where(extinct, 0.0, self.paths.mean[:, species])
        excess = mean - bound if from_above else bound - mean
        sampling = _CONVICTING_ERRORS * self.paths.mean_error[:, species]
        slack = np.where(extinct, 0.0, sampling + _STEP_BIAS * np.abs(bound))
        steady = (
            (np.abs(self.paths.late_trend[:, species]) < _STEP_BIAS)
            & self.relaxed
            & (self.replicates >= _PATHS_FOR_AN_ERROR)
            & (not self.sweep.spec.absorbing)
        )

        def evidence(cell: int) -> str:
            return (
                f"the time average of {self.names[species]} is {mean[cell]:.4g}, and "
                f"the bound {bound[cell]:.4g}"
            )

        return Finding(
            holds=excess <= slack,
            against_theory=extinct & (excess > 0) & self.firm,
            against_paths=~extinct & steady & (excess > slack),
            evidence=evidence,
        )

    def stability(self, kind: str, state: Floats) -> Finding:
        """The conclusion is that an equilibrium is stable. `state` is [cell, variable],
        and is NaN where the claim names none and theory found none."""
        points = self.sweep.points
        at_rest = is_equilibrium(self.system, points, state)
        equilibrium = np.where(at_rest[:, None], state, np.nan)
        exponent = mean_square_exponent(self.system, points, equilibrium)
        is_missing = np.isnan(state).any(axis=1)
        moving = np.where(is_missing, self.is_shaken_everywhere(), ~at_rest)
        if kind == kinds.MEAN_SQUARE:
            return self.stable_in_mean_square(exponent, moving)

        totals = self.sweep.kernel.totals(state)
        near = MET * totals.max(axis=1, keepdims=True)
        mean_is_near = np.abs(self.paths.final_mean - totals) < near
        is_scattered = self.paths.final_sd > near
        arrived = (mean_is_near & ~is_scattered).all(axis=1)
        # If the equilibrium attracts every path, each species in it must persist.
        persist = _all_of(
            [
                self.fate(species, PERSISTS).only_where(totals[:, species] > 0)
                for species in range(len(self.names))
            ]
        )
        return Finding(
            holds=at_rest & (arrived | ((exponent < 0) & persist.holds)),
            against_theory=moving | persist.against_theory,
            against_paths=persist.against_paths,
            evidence=lambda cell: (
                _NOT_AT_REST if moving[cell] else persist.evidence(cell)
            ),
        )

    def is_shaken_everywhere(self) -> Mask:
        """Where some per-capita noise does not depend on the state, so that there is no
        equilibrium at all."""
        shaken = self.nowhere.copy()
        for term in chain(*self.system.volatility):
            if not term.has(*self.system.variables):
                points = with_true_period([term], self.sweep.points)
                shaken |= time_average(term**2, points).value > 0
        return shaken

    def stable_in_mean_square(self, exponent: Floats, moving: Mask) -> Finding:
        def evidence(cell: int) -> str:
            if moving[cell]:
                return _NOT_AT_REST
            return f"second moments about it grow at the rate {exponent[cell]:.4g}"

        rounding = _ROUNDING * self.sweep.turnover.max(axis=1)
        return Finding(
            holds=exponent < 0,
            against_theory=moving | (exponent > rounding),
            against_paths=self.nowhere,
            evidence=evidence,
        )

    @cached_property
    def attraction(self) -> Finding:
        pairs = pairs_of(self.sweep)

        def evidence(cell: int) -> str:
            return (
                f"paths from two starts are {pairs.gap[cell]:.3g} apart, and no "
                "closer than midway"
            )

        return Finding(
            pairs.have_met, self.nowhere, pairs.stay_apart & self.relaxed, evidence
        )
