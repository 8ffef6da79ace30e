"""Where a claim's conclusion holds, and where it fails.

Theory is asked first. Paths are heard only where it is silent, and convict only on evidence that neither
sampling noise nor a slow transient could supply.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ecosweep.analysis.conditions import Quantities
from ecosweep.analysis.statistics import Statistics
from ecosweep.analysis.trajectories import paired_paths
from ecosweep.model import claims as kinds
from ecosweep.model.claims import Conclusion
from ecosweep.plan.sweep import Sweep
from ecosweep.reading.evaluate import Mask
from ecosweep.theory.equilibrium import is_equilibrium, mean_square_exponent
from ecosweep.theory.estimates import SIMULATION, UNBOUNDED, texts
from ecosweep.theory.sampling import with_living_start
from ecosweep.theory.table import TheoryTable
from ecosweep.verdicts import EXTINCT, PERSISTS, UNKNOWN

_CONVICTING_ERRORS = 5
_CONVICTING_PATHS = 5
_PAIRS = 16


@dataclass(frozen=True)
class Finding:
    holds: Mask
    against_theory: Mask
    against_paths: Mask
    evidence: Any
    """A function from a cell's number to a sentence on why the conclusion fails there."""


def _all_of(findings: list[Finding]) -> Finding:
    def evidence(row: int) -> str:
        return next(each.evidence(row) for each in findings if each.against_theory[row] or each.against_paths[row])

    against = (
        np.any([getattr(each, name) for each in findings], axis=0) for name in ("against_theory", "against_paths")
    )
    return Finding(np.all([each.holds for each in findings], axis=0), *against, evidence)  # type: ignore[call-arg]


class Judge:
    def __init__(self, sweep: Sweep, theory: TheoryTable, paths: Statistics) -> None:
        self.sweep, self.theory, self.paths = sweep, theory, paths
        self.system, self.names = sweep.scenario.system, sweep.model.species
        self.nowhere = np.zeros(len(sweep.points), dtype=bool)
        near_zero = np.abs(theory["rate"]) < _CONVICTING_ERRORS * theory["rate_error"]
        self.firm = ~(near_zero & (theory["rate_method"] == SIMULATION)).any(axis=1)
        # A claim is about the model's own equations, with every species there at the start.
        self.started = np.all(
            [sweep.points.start[:, species.stages].sum(axis=1) > 0 for species in self.system.species], axis=0
        )

    def judge(self, conclusions: list[Conclusion], quantities: Quantities) -> Finding:
        return _all_of([self.one(conclusion, quantities) for conclusion in conclusions])

    def one(self, conclusion: Conclusion, quantities: Quantities) -> Finding:
        kind, species = conclusion.kind, conclusion.species
        values = [quantities.value(value)[0] for value in conclusion.values]
        if species is not None:
            if kind == kinds.POSITIVE:
                return self.stays_positive(species)
            return self.mean_bound(species, kind == kinds.MEAN_BELOW, values[0]) if values else self.fate(species, kind)
        if kind == kinds.STATIONARY:
            return self.coexistence()
        if kind in (kinds.STABLE, kinds.MEAN_SQUARE):
            return self.stability(kind, np.stack(values, axis=1) if values else self.theory["equilibrium"])
        return self.attraction if kind == kinds.ATTRACTIVE else self.bounded()

    def reached_zero(self, species: int) -> Mask:
        count = self.paths["share_at_zero"][:, species] * self.sweep.spec.replicates
        enough = count >= max(_CONVICTING_PATHS, 0.01 * self.sweep.spec.replicates)
        return enough & self.system.reaches_zero[species] & (not self.sweep.spec.absorbing)

    def at_zero(self, species: int, row: int) -> str:
        share = self.paths["share_at_zero"][row, species]
        return f"{self.names[species]} is at zero by t = {self.sweep.spec.horizon:g} in {share:.1%} of the paths"

    def fate(self, species: int, verdict: str) -> Finding:
        theory, simulated = self.theory["theory"][:, species], self.paths["simulated"][:, species]
        growth, silent = self.paths["growth_when_rare"][:, species], theory == UNKNOWN
        clear = (np.abs(growth) > _CONVICTING_ERRORS * self.paths["growth_error"][:, species]) & (
            np.abs(growth) * self.sweep.spec.horizon > 40
        )
        clear &= (
            (self.theory["theory_reason"][:, species] != "")
            & ~(self.theory["smallest_rate"] == 0)
            & (not self.system.reaches_zero[species])
        )
        if verdict == PERSISTS:
            refuted = self.reached_zero(species) | (
                clear & (simulated == EXTINCT) & (growth < 0) & (self.paths["ci_low"][:, species] > 0.5)
            )
        else:
            refuted = clear & (simulated == PERSISTS) & (growth > 0)

        def evidence(row: int) -> str:
            if not silent[row]:
                rate = self.theory["invasion_rate"][row, species]
                return f"theory finds {self.names[species]}: {theory[row]} (invasion rate {rate:.5g})"
            if self.reached_zero(species)[row]:
                return self.at_zero(species, row)
            return f"the paths find {self.names[species]}: {simulated[row]} (growth when rare {growth[row]:.3g})"

        holds = (theory == verdict) | (silent & (simulated == verdict) & ~refuted)
        return Finding(holds, ~silent & (theory != verdict) & self.firm, silent & refuted, evidence)

    def coexistence(self) -> Finding:
        return _all_of([self.fate(species, PERSISTS) for species in range(len(self.names))])

    def stays_positive(self, species: int) -> Finding:
        holds = (self.paths["extinction_probability"][:, species] == 0) | (not self.system.reaches_zero[species])
        return Finding(holds, self.nowhere, self.reached_zero(species), lambda row: self.at_zero(species, row))

    def bounded(self) -> Finding:
        failed, runaway = self.paths["failed"][:, 0], (self.theory["theory_reason"] == UNBOUNDED).any(axis=1)
        return Finding(
            (failed == 0) & ~runaway,
            self.nowhere,
            runaway & (failed >= _CONVICTING_PATHS),
            lambda row: f"{failed[row]} paths explode",
        )

    def mean_bound(self, species: int, from_above: bool, bound: Any) -> Finding:
        extinct = self.theory["theory"][:, species] == EXTINCT
        mean = np.where(extinct, 0.0, self.paths["mean"][:, species])
        excess = mean - bound if from_above else bound - mean
        # Two percent allows for the step's own bias.
        slack = np.where(extinct, 0.0, _CONVICTING_ERRORS * self.paths["mean_error"][:, species] + 0.02 * np.abs(bound))
        steady = (np.abs(self.paths["late_trend"][:, species]) < 0.02) & ~(
            self.theory["smallest_rate"] * self.sweep.spec.horizon < 20
        )
        steady &= (self.sweep.spec.replicates >= 30) & (not self.sweep.spec.absorbing)
        return Finding(
            excess <= slack,
            extinct & (excess > 0) & self.firm,
            ~extinct & steady & (excess > slack),
            lambda row: f"the time average of {self.names[species]} is {mean[row]:.4g}, and the bound {bound[row]:.4g}",
        )

    def stability(self, kind: str, state: Any) -> Finding:
        points, located = self.sweep.points, ~np.isnan(state).any(axis=1)
        still = is_equilibrium(self.system, points, state)
        exponent = mean_square_exponent(self.system, points, np.where(still[:, None], state, np.nan))
        shaken = np.zeros(len(points), dtype=bool)
        for term in (term for row in self.system.volatility for term in row if not term.has(*self.system.variables)):
            shaken |= points.evaluate(term, t=0.37) != 0
        moving = np.where(located, ~still, shaken)
        why = texts(len(points), "drift or noise does not vanish there, so the point is not an equilibrium")
        if kind == kinds.MEAN_SQUARE:
            return Finding(
                exponent < 0,
                moving | (exponent > 1e-9),
                self.nowhere,
                lambda row: (
                    why[row] if moving[row] else f"second moments about it grow at the rate {exponent[row]:.4g}"
                ),
            )
        totals = np.stack([state[:, species.stages].sum(axis=1) for species in self.system.species], axis=1)
        near = 1e-3 * totals.max(axis=1, keepdims=True)
        arrived = ((np.abs(self.paths["final_mean"] - totals) < near) & ~(self.paths["final_sd"] > near)).all(axis=1)
        fates = _all_of([_where(self.fate(index, PERSISTS), totals[:, index] > 0) for index in range(len(self.names))])
        return Finding(
            still & (arrived | ((exponent < 0) & fates.holds)),
            moving | fates.against_theory,
            fates.against_paths,
            lambda row: why[row] if moving[row] else fates.evidence(row),
        )

    @cached_property
    def attraction(self) -> Finding:
        start = with_living_start(self.system, self.sweep.points).start
        living = np.array([index not in self.system.environment for index in range(start.shape[1])])
        other = start * np.where(living, np.resize([0.3, 3.0], start.shape[1]), 1)
        times = self.sweep.spec.horizon * np.array([0.4, 0.45, 0.5, 0.9, 0.95, 1.0])
        first, second = paired_paths(self.sweep, start, other, _PAIRS, times)
        size = np.abs(start).max(axis=1)[:, None, None]
        early, late = (half.max(axis=-1) for half in np.split(np.abs(first - second).max(axis=-1) / size, 2, axis=-1))
        apart = (np.mean(late > 0.05, axis=1) > 0.5) & (np.median(late, axis=1) > 0.9 * np.median(early, axis=1))
        return Finding(
            (late < 1e-3).all(axis=1),
            self.nowhere,
            apart & ~(self.theory["smallest_rate"] * self.sweep.spec.horizon < 20),
            lambda row: (
                f"paths from two starts are {np.median(late[row]) * size[row, 0, 0]:.3g} apart, "
                f"and no closer than midway"
            ),
        )


def _where(finding: Finding, applies: Mask) -> Finding:
    return replace(
        finding,
        holds=finding.holds | ~applies,
        against_theory=finding.against_theory & applies,
        against_paths=finding.against_paths & applies,
    )
