"""The words for a species' long-run fate, which theory and simulation share; the words
for the status of a claim; and the counts of how often the two verdicts agree."""

from typing import TYPE_CHECKING

from ecosweep.outputs.notes import Agreement

if TYPE_CHECKING:
    import xarray as xr

    from ecosweep.common.arrays import Mask, Texts

PERSISTS, EXTINCT, DEPENDS, UNKNOWN = "persists", "extinct", "depends", "unknown"
VERDICT_TYPE = "<U8"
"""NumPy's type for text as long as "persists", the longest of them."""

PROVED, COMPUTED, SEARCHED = "proved", "computed", "searched"
BASES = {
    PROVED: "every step is exact",
    COMPUTED: "a rate is numerical, with its error",
    SEARCHED: "it rests on a search, which is no proof",
}
"""The weakest step behind a verdict of theory."""
BOUNDED_COUNT = (
    "a bounded count dies out in the end, by the luck of individuals, however well it "
    "grows when rare and however long that takes"
)
"""A cause that figures and counts of agreement must know among the stored reasons."""
HOLDS = "holds"
SHARP, CONSERVATIVE = "holds and is sharp", "holds and is conservative"
NEVER_APPLIES, CONTRADICTED, UNTESTED = "never applies", "contradicted", "untested"


def is_a_bounded_count(reasons: "Texts") -> "Mask":
    import numpy as np  # The command line starts without it.

    distinct = [each for each in set(reasons.flat) if BOUNDED_COUNT in str(each)]
    return np.isin(reasons, distinct)


def by_the_horizon(simulated: "Texts", theory: "Texts", reasons: "Texts") -> "Texts":
    """Theory's verdicts, as far as paths can test them. That a bounded count dies out
    says nothing against paths in which it is still there."""
    testable = theory.copy()
    testable[is_a_bounded_count(reasons) & (simulated != EXTINCT)] = UNKNOWN
    return testable


def verdicts_in(summary: "xr.Dataset") -> tuple["Texts", "Texts"]:
    """The verdicts of the paths, and theory's as far as paths can test them."""
    simulated, theory = summary["simulated"].values, summary["theory"].values
    if "theory_reason" not in summary:
        return simulated, theory
    return simulated, by_the_horizon(simulated, theory, summary["theory_reason"].values)


def are_opposed(simulated: "Texts", theory: "Texts") -> "Mask":
    return ((simulated == PERSISTS) & (theory == EXTINCT)) | (
        (simulated == EXTINCT) & (theory == PERSISTS)
    )


def disagree(simulated: "Texts", theory: "Texts") -> "Mask":
    """Where the paths and theory both give a verdict, and the two differ."""
    return (theory != UNKNOWN) & (simulated != UNKNOWN) & (simulated != theory)


def count_agreement(simulated: "Texts", theory: "Texts") -> Agreement:
    is_covered = theory != UNKNOWN
    opposed = int(are_opposed(simulated, theory).sum())
    return Agreement(
        compared=int(is_covered.sum()),
        contradict=opposed,
        undecided=int((is_covered & (simulated == UNKNOWN)).sum()),
        theory_unknown=int((~is_covered).sum()),
        chance_decides=int((theory == DEPENDS).sum()),
        cases=theory.size,
        equal=int((is_covered & (simulated == theory)).sum()),
        different=int(disagree(simulated, theory).sum()) - opposed,
    )


def describe_agreement(counts: Agreement) -> str:
    """A case is one species in one cell."""
    return (
        f"paths and theory agree in {counts.equal:,} of {counts.cases:,} cases "
        f"({counts.contradict:,} opposed, {counts.different:,} different otherwise, "
        f"{counts.undecided:,} undecided, {counts.theory_unknown:,} not covered by "
        "theory)."
    )


def describe_bases(bases: "Texts") -> str:
    """Empty if theory gave no verdict."""
    counts = {basis: int((bases == basis).sum()) for basis in BASES}
    parts = [
        f"{basis} in {count:,} of {bases.size:,} cases ({BASES[basis]})"
        for basis, count in counts.items()
        if count
    ]
    return f"Theory's verdict is {'; '.join(parts)}." if parts else ""
