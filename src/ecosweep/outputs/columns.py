"""The names in the stores and tables, and what each means. The manual's tables are
written from these. The names in paths.zarr are in engine/records.py."""

COLUMNS = {
    "replicates": (
        "the number of paths simulated in this cell; 0 in a cell that `refine` passed "
        "over"
    ),
    "failed": (
        "the number of paths that exploded, became undefined or ran out of steps. They "
        "are left out of the means, and each interval is widened to allow for either "
        "outcome in them"
    ),
    "extinction_probability": (
        "the simulated probability that the species falls to the extinction threshold "
        "at least once by the horizon (the risk of quasi-extinction)"
    ),
    "ci_low": (
        "the lower end of the 95% confidence interval of `extinction_probability`. The "
        "interval is Wilson's, or Clopper and Pearson's under `precision`, or comes "
        "from the repeats of splitting"
    ),
    "ci_high": "the upper end of the 95% interval of `extinction_probability`",
    "median_extinction_time": (
        "the time by which half of the paths had fallen to the threshold; empty if "
        "fewer than half did"
    ),
    "mean": (
        "the mean abundance, over all paths and over the second half of the horizon"
    ),
    "final_mean": "the mean abundance at the horizon",
    "final_sd": "the standard deviation between paths of the abundance at the horizon",
    "growth_when_rare": (
        "the mean growth rate of the log abundance, over the times when the species "
        "was under a thousandth of its start; empty if it never was"
    ),
    "invasion_rate": (
        "theory's long-run growth rate of the log abundance while the species is rare, "
        "in the community that persists without it. The species can invade if this is "
        "positive. It is `inf` if that community keeps producing the species"
    ),
    "simulated": (
        "the species' long-run fate, judged from simulation alone: `persists`, "
        "`extinct`, `depends` (on chance or on the start) or `unknown`"
    ),
    "theory": (
        "the species' long-run fate, derived from the equations alone, in the same "
        "words as `simulated`"
    ),
    "invasion_error": (
        "the error of `invasion_rate`: a standard error if that rate was found by "
        "simulation, and otherwise a bound"
    ),
    "invasion_method": (
        "how `invasion_rate` was found: `closed form`, `quadrature` or `simulation`"
    ),
    "theory_reason": (
        "why `theory` is `unknown`, or why it differs from what the signs of the "
        "invasion rates suggest"
    ),
    "measured_rate": (
        "the invasion rate as measured without theory, on extra paths of the whole "
        "model in which this species is kept rare"
    ),
    "measured_error": "the standard error of `measured_rate`",
    "persistence_probability": (
        "the share of paths in which the species lasts in the long run. A path counts "
        "if the species is common at the horizon, or is rare but able to recover"
    ),
    "persistence_low": (
        "the lower end of the 95% interval (Wilson's) of `persistence_probability`"
    ),
    "persistence_high": (
        "the upper end of the 95% interval of `persistence_probability`"
    ),
    "probability_method": (
        "how `extinction_probability` was estimated: as a share of ordinary `paths`, "
        "or by `splitting`, which reaches much smaller risks"
    ),
    "exact_probability": (
        "the probability of falling to the threshold by the horizon, computed without "
        "simulation. It is given for a species whose equation involves no other "
        "variable (by the backward equation), and for a model with one free count (by "
        "the master equation)"
    ),
    "mean_extinction_time": (
        "the mean time until the species falls to the threshold, computed as "
        "`exact_probability` is, and not cut off at the horizon; `inf` if the species "
        "may never get there"
    ),
    "theory_basis": (
        "how firm `theory` is, by its weakest step: `proved`, `computed` (a rate is "
        "numerical) or `searched` (a search found nothing against an assumption); "
        "empty where `theory` is `unknown`"
    ),
    "establishment_probability": (
        "for a count of individuals: the probability that the descendants of one "
        "newcomer never die out, if they are too few to disturb the residents"
    ),
}
"""In the order of summary.csv, after the axes and `species`."""

OF_A_CELL = {
    "richness": (
        "the number of species for which `simulated` is `persists`; NaN if it is "
        "`unknown` for all"
    ),
    "theory_richness": (
        "the number of species for which `theory` is `persists`; NaN if it is "
        "`unknown` for all"
    ),
}
"""In summary.zarr alone."""
EXTRAS = {
    "mean_error": "the standard error of `mean`",
    "growth_error": "the standard error of `growth_when_rare`",
    "late_trend": (
        "the log of the ratio of the mean abundance in the last quarter of the horizon "
        "to that in the third quarter, averaged over paths; near 0 once the "
        "population has settled"
    ),
    "share_at_zero": (
        "the share of paths in which the abundance is exactly zero at the horizon"
    ),
    "risk_over_time": (
        "the probability of having fallen to the threshold by each `time` (the "
        "cumulative risk curve)"
    ),
    "risk_low": "the lower end of the 95% interval of `risk_over_time`, at each time",
    "risk_high": "the upper end of the 95% interval of `risk_over_time`, at each time",
    "steps": (
        "the mean number of steps in a path. This and the following have one value for "
        "each cell, and none for each species"
    ),
    "smallest_rate": (
        "the absolute value of the invasion rate that is nearest zero, among all "
        "species and communities; small near a boundary"
    ),
    "mean_square_exponent": (
        "the growth rate of the mean squared distance from an equilibrium at which all "
        "noise vanishes; negative if that equilibrium is stable in mean square"
    ),
    "claims_covering": (
        "the claims whose conditions hold in this cell, as an integer in which bit n "
        "stands for claim n, counted from 0"
    ),
    "claims_true": "the claims whose conclusions hold in this cell, as bits",
    "claims_contradicted": (
        "the claims whose conditions hold in this cell and whose conclusions fail, as "
        "bits"
    ),
}
"""In summary.zarr only. With stages or an environment, it also has
`mean_of_<variable>`."""

CLAIM_COLUMNS = {
    "claim": "the claim's `source`, such as the number of a theorem",
    "status": (
        "`holds and is sharp` (the claim covers all the cells where its conclusion "
        "holds), `holds and is conservative` (it misses some), `holds` (the cells are "
        "too few to say which), `never applies`, `contradicted` or `untested`"
    ),
    "cells": "the number of cells in the sweep",
    "covered": "the number of cells where the claim's conditions hold",
    "true": "the number of cells where the claim's conclusion holds",
    "share_of_true_region": (
        "of the cells where the conclusion holds, the share where the conditions hold "
        "too"
    ),
    "contradicted": (
        "the number of cells where the conditions hold and the conclusion fails"
    ),
    "contradicted_by_theory": "how many of those failures theory shows",
    "contradicted_by_simulation": "how many of those failures only the paths show",
    "counterexample": "one cell where the claim fails, with the evidence",
    "conditions": "the claim's conditions, as they were written",
    "conclusion": "the claim's conclusion, as it was written",
    "note": "the claim's own note, or the reason why it is untested",
}

SENSITIVITY_COLUMNS = {
    "species": "the species whose rate or risk is examined",
    "quantity": (
        "`rate` (`invasion_rate`, or `measured_rate` where theory has none) or "
        "`extinction_probability`"
    ),
    "parameter": "a parameter or a start that differs between the cases",
    "correlation": (
        "the partial rank correlation of the quantity with the parameter, once the "
        "other parameters are allowed for"
    ),
    "low": "the lower end of the 95% interval of `correlation`",
    "high": "the upper end of the 95% interval of `correlation`",
    "cases": "the number of cases in which the quantity has a value",
}

TRAJECTORIES = {
    "sample_path": "the value of each variable over time, along each sample path",
    "second_path": (
        "the paths from `second_start`, each under the same noise and steps as its "
        "`sample_path`"
    ),
    "noiseless_path": "the solution of the model without its noise",
    "path_mean": (
        "the mean at each time, over the `ensemble` paths that have not failed by then"
    ),
    "path_sd": "the standard deviation of the ensemble at each time",
    "path_median": "the median of the ensemble at each time",
    "path_q05": "the 5% quantile of the ensemble at each time",
    "path_q25": "the 25% quantile of the ensemble at each time",
    "path_q75": "the 75% quantile of the ensemble at each time",
    "path_q95": "the 95% quantile of the ensemble at each time",
    "bin_centre": "the middle of each bin of the densities, for each variable",
    "marginal_density": (
        "the histogram of each variable over the second half of the horizon, as a "
        "probability density. It is from 128 paths, or fewer if the sweep did not ask "
        "for `trajectories`"
    ),
    "exact_density": (
        "theory's stationary density, averaged over each bin, where it is known"
    ),
    "joint_density": (
        "the joint histogram of the first and the last variable, as a probability "
        "density on their bins"
    ),
}

DIMENSIONS = ("species", "replicate", "variable", "time", "bin", "second_bin")
YIELD_TO_AXES = {*OF_A_CELL, "path_mean", "path_sd"}
"""Results that came after the first release. A sweep that already has an axis or a
label of such a name keeps it, and that result is left out."""
RESERVED = {*COLUMNS, *EXTRAS, *TRAJECTORIES, *DIMENSIONS} - YIELD_TO_AXES


def describe_threshold(threshold: float | dict[str, float]) -> str:
    if isinstance(threshold, dict):
        return " and ".join(f"{value:g} ({name})" for name, value in threshold.items())
    return f"{threshold:g}"
