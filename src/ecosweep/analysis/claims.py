"""Each claim against each cell."""

from typing import Any

import numpy as np

from ecosweep.analysis.conclusions import Judge
from ecosweep.analysis.conditions import Quantities
from ecosweep.analysis.statistics import Statistics
from ecosweep.model.claims import ATTRACTIVE, MEAN_ABOVE, MEAN_BELOW, Claim
from ecosweep.names import CLAIM_COLUMNS
from ecosweep.plan.sweep import Sweep
from ecosweep.theory.sampling import Effort
from ecosweep.theory.table import TheoryTable
from ecosweep.verdicts import CONSERVATIVE, CONTRADICTED, NEVER_APPLIES, SHARP, UNKNOWN, UNTESTED

_TIGHT = 0.05


def try_claims(sweep: Sweep, theory: TheoryTable, paths: Statistics) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """A row of claims.csv for each claim, and the three bit masks of the summary."""
    judge, effort = Judge(sweep, theory, paths), Effort(rounds=3)
    rows, bits = [], np.zeros((3, len(sweep.points)), dtype=np.int64)
    for position, claim in enumerate(sweep.claims):
        row, masks = _try(claim, judge, Quantities(claim, sweep.points, theory, effort))
        rows.append(dict.fromkeys(CLAIM_COLUMNS, "") | row)
        bits |= np.array(masks, dtype=np.int64) << position
    return rows, dict(zip(("claims_covering", "claims_true", "claims_contradicted"), bits, strict=True))


def _try(claim: Claim, judge: Judge, quantities: Quantities) -> tuple[dict[str, Any], list[Any]]:
    spec, sweep = claim.spec, judge.sweep
    covered, perhaps = (mask & judge.started for mask in quantities.covered())
    row = {
        "claim": spec.source,
        "conditions": "; ".join(spec.when),
        "conclusion": "; ".join(f"{subject}: {', '.join(statements)}" for subject, statements in spec.then.items()),
        "cells": len(covered),
        "covered": int(covered.sum()),
        "contradicted": 0,
        "note": spec.untested or spec.note,
    }
    # Attraction costs a simulation, which a claim that covers nothing has not earned.
    if spec.untested or (not covered.any() and any(each.kind == ATTRACTIVE for each in claim.conclusions)):
        return row | {"status": UNTESTED if spec.untested else NEVER_APPLIES}, [covered, judge.nowhere, judge.nowhere]
    finding = judge.judge(claim.conclusions, quantities)
    true = finding.holds & judge.started & (covered | ~perhaps)
    by_theory, by_paths = (covered & finding.against_theory, covered & finding.against_paths & ~finding.against_theory)
    wrong = by_theory | by_paths
    row |= {
        "true": int(true.sum()),
        "share_of_true_region": round(float((true & covered).sum() / true.sum()), 4) if true.any() else "",
        "contradicted": int(wrong.sum()),
        "contradicted_by_theory": int(by_theory.sum()),
        "contradicted_by_simulation": int(by_paths.sum()),
    }
    if wrong.any():
        example = _clearest(by_theory if by_theory.any() else by_paths, judge)
        row |= {
            "status": CONTRADICTED,
            "counterexample": f"At {sweep.describe_cell(example)}, {finding.evidence(example)}.",
        }
    elif not covered.any():
        row["status"] = NEVER_APPLIES
    elif not (true & covered).any():
        row |= {"status": UNTESTED, "note": "Neither theory nor the paths decide it on any cell that it covers."}
    else:
        # Where only the paths speak, a cell at the boundary can fall on either side.
        decided = (judge.theory["theory"] != UNKNOWN).all(axis=1)
        missed = true & ~covered
        sharp = (
            not (missed & decided).any()
            and missed.sum() <= 0.02 * true.sum()
            and _is_tight(claim, judge, quantities, covered)
        )
        row["status"] = SHARP if sharp else CONSERVATIVE
    return row, [covered, true, wrong]


def _clearest(wrong: Any, judge: Judge) -> int:
    """The cell furthest from any boundary, or else the one where most paths reached zero."""
    score = np.nan_to_num(judge.theory["smallest_rate"]) + judge.paths["share_at_zero"].max(axis=1)
    return int(np.flatnonzero(wrong)[np.argmax(np.nan_to_num(score[wrong]))])


def _is_tight(claim: Claim, judge: Judge, quantities: Quantities, covered: Any) -> bool:
    """A bound on a time average is sharp only if it is nearly attained."""
    for each in claim.conclusions:
        if each.kind in (MEAN_BELOW, MEAN_ABOVE):
            bound, mean = (quantities.value(each.values[0])[0][covered], judge.paths["mean"][covered, each.species])
            if np.mean(np.abs(mean - bound) <= _TIGHT * np.abs(bound)) < 0.9:
                return False
    return True
