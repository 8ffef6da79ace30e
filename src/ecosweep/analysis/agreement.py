"""How far the paths and theory agree, and what to say where they do not."""

import numpy as np

from ecosweep.common.arrays import Floats, Texts
from ecosweep.outputs.verdicts import PERSISTS, UNKNOWN, are_opposed, by_the_horizon
from ecosweep.plan.sweep import Sweep
from ecosweep.theory.causes import ATTRACTING_CYCLE, HETEROCLINIC
from ecosweep.theory.table import TheoryTable

_CLEAR = 10
"""A rate is clear of zero if it amounts to a factor of e^10 over the horizon."""
_MOSTLY = 0.5
_USUALLY_UNDECIDED = 0.05
"""The maps in config/ leave under half this share of their cases undecided. It only
decides a warning."""


def disagreements(
    sweep: Sweep, seen: Texts, risk: Floats, theory: TheoryTable
) -> list[str]:
    """`seen` is the simulated verdict, and `risk` the extinction probability."""
    said = by_the_horizon(seen, theory.fates.verdicts, theory.fates.reasons)
    warnings = []
    if (outlasts := (seen == PERSISTS) & (said != theory.fates.verdicts)).any():
        cell, species = np.argwhere(outlasts)[0].tolist()
        warnings.append(
            f"In {outlasts.sum():,} cases, such as {sweep.species[species]} at "
            f"{sweep.design.describe(cell)}, 'persists' only means that a count "
            "outlasts the horizon. A bounded count dies out in the end: read "
            "`mean_extinction_time` and `extinction_probability` for how soon."
        )
    opposed = are_opposed(seen, said)
    for cell, species in np.argwhere(opposed)[:1].tolist():
        cause = (
            "With `absorbing`, a species that would recover is lost at the threshold, "
            "which theory ignores."
            if sweep.spec.absorbing
            else "A transient may outlast the horizon, or the step may be too long: "
            "try a longer horizon first, and then a smaller `dt`."
        )
        warnings.append(
            f"The paths contradict theory in {opposed.sum():,} of {said.size:,} "
            f"cases. At {sweep.design.describe(cell)}, {sweep.species[species]} "
            f"is '{seen[cell, species]}' in the paths and '{said[cell, species]}' in "
            f"theory. {cause}"
        )
    if (
        cycling := np.isin(theory.fates.causes, [HETEROCLINIC, ATTRACTING_CYCLE]).any(
            axis=1
        )
    ).any():
        warnings.append(
            f"In {cycling.sum():,} cells, such as "
            f"{sweep.design.describe(int(cycling.argmax()))}, {HETEROCLINIC}. Each "
            "species is common now and then, so a mean or a final abundance says "
            "little of its fate."
        )
    swings = (seen == PERSISTS) & (theory.fates.verdicts == UNKNOWN) & (risk > _MOSTLY)
    if swings.any():
        cell, species = np.argwhere(swings)[0].tolist()
        warnings.append(
            f"In {swings.sum():,} cases, such as {sweep.species[species]} at "
            f"{sweep.design.describe(cell)}, a species recovers when rare, and yet "
            "most of its paths have touched the threshold. Theory cannot rule out "
            "swings that deepen for ever, so trust `extinction_probability` over "
            "'persists'."
        )
    rate = np.where(
        np.isnan(theory.invasion.value),
        theory.smallest_rate[:, None],
        theory.invasion.value,
    )
    is_clear = (said != UNKNOWN) & ~(np.abs(rate) * sweep.spec.horizon <= _CLEAR)
    if (
        undecided := is_clear & (seen == UNKNOWN)
    ).sum() > _USUALLY_UNDECIDED * is_clear.sum():
        rates = sweep.turnover[undecided.any(axis=1)]
        longer = max(
            _CLEAR * sweep.spec.horizon,
            1 / np.median(np.where(rates > 0, rates, np.inf).min(axis=1)),
        )
        warnings.append(
            f"The paths leave {undecided.sum():,} of {is_clear.sum():,} clear cases "
            "undecided. A longer horizon would decide more: try "
            f"{float(f'{longer:.0e}'):g}."
        )
    return warnings
