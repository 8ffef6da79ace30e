"""Each claim against each cell.

A claim is a sufficient condition: wherever its conditions hold, so must its conclusion.
It is contradicted by one covered cell where the conclusion fails, and conservative if
it misses a cell where the conclusion holds. It is sharp only if it misses none, and the
cells would have shown a small miss.
"""

from dataclasses import dataclass, replace

import numpy as np

from ecosweep.analysis.conclusions import Finding, Judge
from ecosweep.analysis.conditions import Known, Quantities
from ecosweep.analysis.outlines import outlines
from ecosweep.analysis.reduce import Reduced
from ecosweep.common.arrays import Ints, Mask
from ecosweep.model.sde.algebra import ROUNDING
from ecosweep.model.spec.claims import (
    ABOUT_SURVIVAL,
    ATTRACTIVE,
    MEAN_ABOVE,
    MEAN_BELOW,
    Claim,
)
from ecosweep.outputs.notes import ClaimResult, Outline, Statement
from ecosweep.outputs.verdicts import (
    CONSERVATIVE,
    CONTRADICTED,
    HOLDS,
    NEVER_APPLIES,
    SHARP,
    UNKNOWN,
    UNTESTED,
)
from ecosweep.plan.sweep import Sweep
from ecosweep.theory.causes import INTERNAL
from ecosweep.theory.simulation.ergodic import Effort
from ecosweep.theory.table import TheoryTable

_TIGHT, _MOSTLY = 0.05, 0.9
"""A bound on a mean is sharp if it is met to within the first share, in the second
share of the cells."""
_RESOLUTION = 0.05
"""A sharp claim misses less than this share of an axis, or of the cells."""
_ENOUGH_CELLS = 60
"""Of so many cells, one would fall in such a share with a chance of 95%."""
_EDGE_CELLS = 0.02
"""Where only the paths speak, this share of a region's cells can fall on the wrong side
of its edge."""


@dataclass(frozen=True)
class Trials:
    """Bit n of each [cell] array speaks of claim n."""

    results: list[ClaimResult]
    statements: list[Statement]
    outlines: list[Outline]
    covering: Ints
    true: Ints
    contradicted: Ints


def try_claims(sweep: Sweep, theory: TheoryTable, paths: Reduced) -> Trials:
    judge, effort, known = Judge(sweep, theory, paths), Effort(rounds=3), Known()
    results, edges, bits = [], [], np.zeros((3, len(sweep.design)), dtype=np.int64)
    for position, claim in enumerate(sweep.claims):
        quantities = Quantities(claim, sweep.points, theory, effort, known)
        result, *masks = _try(claim, judge, quantities)
        edges += outlines(sweep.on_its_grid, position, quantities, masks[0])
        results.append(result)
        bits |= np.array(masks, dtype=np.int64) << position
    return Trials(results, [_statement(claim) for claim in sweep.claims], edges, *bits)


def untried(sweep: Sweep) -> Trials:
    """What stands in after a fault of our own."""
    results = [
        replace(_row(claim, len(sweep.design)), status=UNTESTED, note=f"{INTERNAL}.")
        for claim in sweep.claims
    ]
    bits = np.zeros((3, len(sweep.design)), dtype=np.int64)
    return Trials(results, list(map(_statement, sweep.claims)), [], *bits)


def _row(claim: Claim, cells: int) -> ClaimResult:
    """As it is before any cell has been looked at."""
    spec = claim.spec
    conclusions = (
        f"{subject}: {', '.join(statements)}"
        for subject, statements in spec.then.items()
    )
    return ClaimResult(
        claim=spec.source,
        status=UNTESTED if spec.untested else NEVER_APPLIES,
        cells=cells,
        covered=0,
        conditions="; ".join(spec.when),
        conclusion="; ".join(conclusions),
        note=spec.untested or spec.note,
    )


def _statement(claim: Claim) -> Statement:
    return Statement(
        about_survival=any(each.kind in ABOUT_SURVIVAL for each in claim.conclusions)
    )


def _try(
    claim: Claim, judge: Judge, quantities: Quantities
) -> tuple[ClaimResult, Mask, Mask, Mask]:
    """Its row, and the cells where it is covered, true and contradicted."""
    covered, perhaps = (mask & judge.started for mask in quantities.covered())
    result = replace(_row(claim, len(covered)), covered=int(covered.sum()))
    # Attraction costs a simulation, which a claim that covers nothing has not earned.
    is_costly = any(each.kind == ATTRACTIVE for each in claim.conclusions)
    if claim.spec.untested or (is_costly and not covered.any()):
        return result, covered, judge.nowhere, judge.nowhere

    finding = judge.judge(claim.conclusions, quantities)
    true = finding.holds & judge.started & (covered | ~perhaps)
    by_theory = covered & finding.against_theory
    by_paths = covered & finding.against_paths & ~by_theory
    wrong = by_theory | by_paths
    # The cells that `refine` adds crowd along boundaries, and so measure no area.
    is_even = np.arange(len(true)) < len(judge.sweep.on_its_grid.design)
    result = replace(
        result,
        true=int(true.sum()),
        share_of_true_region=round(float(covered[true & is_even].mean()), 4)
        if (true & is_even).any()
        else "",
        contradicted=int(wrong.sum()),
        contradicted_by_theory=int(by_theory.sum()),
        contradicted_by_simulation=int(by_paths.sum()),
    )
    if wrong.any():
        example = _counterexample(
            by_theory if by_theory.any() else by_paths, finding, judge
        )
        result = replace(result, status=CONTRADICTED, counterexample=example)
    elif (true & covered).any():
        is_exact = _misses_nothing(true, covered, is_even, judge) and _is_tight(
            claim, judge, quantities, covered
        )
        fails = finding.against_theory | finding.against_paths
        grid = judge.sweep.on_its_grid
        is_resolved = _is_resolved(claim, grid, covered[is_even], fails[is_even])
        at_best = SHARP if is_resolved else HOLDS
        result = replace(result, status=at_best if is_exact else CONSERVATIVE)
    elif covered.any():
        note = "Neither theory nor the paths decide it on any cell that it covers."
        result = replace(result, status=UNTESTED, note=note)
    return result, covered, true, wrong


def _counterexample(wrong: Mask, finding: Finding, judge: Judge) -> str:
    """The cell furthest from any boundary, or else the one where most paths reached
    zero."""
    score = np.nan_to_num(judge.theory.smallest_rate) + judge.paths.share_at_zero.max(
        axis=1
    )
    cell = int(np.flatnonzero(wrong)[np.argmax(np.nan_to_num(score[wrong]))])
    return f"At {judge.sweep.design.describe(cell)}, {finding.evidence(cell)}."


def _misses_nothing(true: Mask, covered: Mask, is_even: Mask, judge: Judge) -> bool:
    decided = (judge.theory.fates.verdicts != UNKNOWN).all(axis=1)
    missed = true & ~covered
    return bool(
        not (missed & decided).any()
        and missed[is_even].sum() <= _EDGE_CELLS * true[is_even].sum()
    )


def _is_resolved(claim: Claim, sweep: Sweep, covered: Mask, fails: Mask) -> bool:
    """Whether there are many cells on each side of its edge, or two close neighbours on
    either side of it."""
    if covered.sum() >= _ENOUGH_CELLS and (
        fails.sum() >= _ENOUGH_CELLS or not claim.conditions
    ):
        return True
    sides = (1 * covered - fails).reshape(sweep.design.shape)
    for name, values in sweep.design.axes.items():
        along = np.moveaxis(sides, sweep.design.dimension_of(name), -1)[
            ..., np.argsort(values)
        ]
        is_crossed = np.abs(np.diff(along)) == 2
        is_close = np.diff(np.sort(values)) <= _RESOLUTION * np.ptp(values) * (
            1 + ROUNDING
        )
        if len(values) > 1 / _RESOLUTION and (is_crossed & is_close).any():
            return True
    return False


def _is_tight(
    claim: Claim, judge: Judge, quantities: Quantities, covered: Mask
) -> bool:
    """A bound on a time average is sharp only if it is nearly attained."""
    for each in claim.conclusions:
        if each.kind in (MEAN_BELOW, MEAN_ABOVE):
            bound = quantities.value(each.values[0])[0][covered]
            mean = judge.paths.mean[covered, each.species]
            if np.mean(np.abs(mean - bound) <= _TIGHT * np.abs(bound)) < _MOSTLY:
                return False
    return True
