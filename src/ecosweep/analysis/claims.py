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
"""Of 60 cells at random, at least one falls in a region of 5% with a chance of 95%:
1 − 0.95⁶⁰ = 0.954."""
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
    """The claim's row of claims.csv, before any cell has been looked at."""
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
    """The claim's row, and the cells that it covers, where its conclusion is true, and
    where it is contradicted."""
    covered, perhaps = (mask & judge.started for mask in quantities.covered())
    result = replace(_row(claim, len(covered)), covered=int(covered.sum()))
    # Attraction costs a simulation, which a claim that covers nothing has not earned.
    is_costly = any(each.kind == ATTRACTIVE for each in claim.conclusions)
    if claim.spec.untested or (is_costly and not covered.any()):
        return result, covered, judge.nowhere, judge.nowhere

    finding = judge.judge(claim.conclusions, quantities)
    # A cell that is perhaps covered cannot count as a miss.
    true = finding.holds & judge.started & (covered | ~perhaps)
    by_theory = covered & finding.against_theory
    by_paths = covered & finding.against_paths & ~by_theory
    wrong = by_theory | by_paths
    result = replace(
        result,
        true=int(true.sum()),
        share_of_true_region=_share_covered(covered, true, judge),
        contradicted=int(wrong.sum()),
        contradicted_by_theory=int(by_theory.sum()),
        contradicted_by_simulation=int(by_paths.sum()),
    )
    if wrong.any():
        surest = by_theory if by_theory.any() else by_paths
        example = _counterexample(surest, finding, judge)
        result = replace(result, status=CONTRADICTED, counterexample=example)
    elif (true & covered).any():
        is_exact = _misses_nothing(true, covered, judge)
        if not (is_exact and _is_tight(claim, judge, quantities, covered)):
            status = CONSERVATIVE
        else:
            status = SHARP if _is_resolved(claim, judge, covered, finding) else HOLDS
        result = replace(result, status=status)
    elif covered.any():
        note = "Neither theory nor the paths decide it on any cell that it covers."
        result = replace(result, status=UNTESTED, note=note)
    return result, covered, true, wrong


def _on_the_grid(cells: Mask, judge: Judge) -> Mask:
    """Without the cells that `refine` added. Those crowd along boundaries, and so
    measure no area."""
    return cells[: len(judge.sweep.on_its_grid.design)]


def _share_covered(covered: Mask, true: Mask, judge: Judge) -> float | str:
    """Of the cells where the conclusion holds. Empty if there are none."""
    covered, true = _on_the_grid(covered, judge), _on_the_grid(true, judge)
    return round(float(covered[true].mean()), 4) if true.any() else ""


def _counterexample(wrong: Mask, finding: Finding, judge: Judge) -> str:
    """The cell furthest from any boundary, or else the one where most paths reached
    zero."""
    distance = np.nan_to_num(judge.theory.smallest_rate)
    score = distance + judge.paths.share_at_zero.max(axis=1)
    cell = int(np.flatnonzero(wrong)[np.argmax(np.nan_to_num(score[wrong]))])
    return f"At {judge.sweep.design.describe(cell)}, {finding.evidence(cell)}."


def _misses_nothing(true: Mask, covered: Mask, judge: Judge) -> bool:
    """Whether the claim covers every cell where its conclusion holds, but for a few
    that only the paths have judged."""
    decided = (judge.theory.fates.verdicts != UNKNOWN).all(axis=1)
    missed = true & ~covered
    if (missed & decided).any():
        return False
    allowed = _EDGE_CELLS * _on_the_grid(true, judge).sum()
    return bool(_on_the_grid(missed, judge).sum() <= allowed)


def _is_resolved(claim: Claim, judge: Judge, covered: Mask, finding: Finding) -> bool:
    """Whether the grid would have shown a small miss: it has many cells on each side of
    the claim's edge, or two close neighbours on either side of it."""
    design = judge.sweep.on_its_grid.design
    covered = _on_the_grid(covered, judge)
    fails = _on_the_grid(finding.against_theory | finding.against_paths, judge)
    has_many_outside = fails.sum() >= _ENOUGH_CELLS or not claim.conditions
    if covered.sum() >= _ENOUGH_CELLS and has_many_outside:
        return True
    # 1 where the claim applies, -1 where its conclusion fails, and 0 elsewhere.
    sides = (covered.astype(int) - fails).reshape(design.shape)
    for name, values in design.axes.items():
        order = np.argsort(values)
        along = np.moveaxis(sides, design.dimension_of(name), -1)[..., order]
        is_crossed = np.abs(np.diff(along)) == 2
        close = _RESOLUTION * np.ptp(values) * (1 + ROUNDING)
        is_close = np.diff(values[order]) <= close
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
