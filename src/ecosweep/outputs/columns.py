"""The names in the stores and tables, and what each means. Those of paths.zarr are in
engine/records.py."""

COLUMNS = {
    "replicates": "paths simulated; 0 in a cell of the cube that `refine` passed over",
    "failed": (
        "paths that exploded or ran out of steps; they count in no mean, and "
        "intervals cover both outcomes for them"
    ),
    "extinction_probability": (
        "the probability of touching the threshold by the horizon, from the paths"
    ),
    "ci_low": (
        "lower end of its 95% interval: Wilson's; Clopper and Pearson's under "
        "`precision`; or splitting's"
    ),
    "ci_high": "upper end",
    "median_extinction_time": (
        "when half the paths had touched it; empty where fewer did"
    ),
    "mean": "abundance, averaged over paths and over the second half of the horizon",
    "final_mean": "mean abundance at the horizon",
    "final_sd": "its standard deviation between paths",
    "growth_when_rare": (
        "mean log drift while under a thousandth of the start; empty if it never was"
    ),
    "invasion_rate": (
        "from theory, against the community that persists without this species; `inf` "
        "if that feeds it"
    ),
    "simulated": "long-run verdict from probes and paths alone",
    "theory": "long-run verdict from the equations alone",
    "invasion_error": "standard error of a simulated rate; otherwise a bound",
    "invasion_method": "`closed form`, `quadrature` or `simulation`",
    "theory_reason": (
        "why `theory` is `unknown`, or is what the rates alone would not say"
    ),
    "measured_rate": (
        "the invasion rate, as measured on paths of the whole model with this species "
        "rare"
    ),
    "measured_error": "its standard error",
    "persistence_probability": (
        "share of paths in which it is there in the long run, if only on its way back"
    ),
    "persistence_low": "lower end of its Wilson 95% interval",
    "persistence_high": "upper end",
    "probability_method": (
        "where `extinction_probability` is from: a share of plain `paths`, or "
        "`splitting`"
    ),
    "exact_probability": (
        "the same from the backward equation, for a diffusion that moves by itself; or "
        "from the master equation, where one count is free"
    ),
    "mean_extinction_time": (
        "the mean time to the threshold, likewise; `inf` if it may never come"
    ),
    "theory_basis": (
        "the weakest step behind `theory`: `proved`, `computed` (a rate is numerical) "
        "or `searched`; empty where it is `unknown`"
    ),
    "establishment_probability": (
        "for a count: the chance that the line of one newcomer never dies out, among "
        "residents that it does not yet disturb"
    ),
}
"""In the order of summary.csv, after the axes and `species`."""

OF_A_CELL = {
    "richness": "how many species persist, by `simulated`; NaN if none is decided",
    "theory_richness": "the same by `theory`",
}
"""In summary.zarr alone."""
EXTRAS = {
    "mean_error": "standard error of `mean`",
    "growth_error": "standard error of `growth_when_rare`",
    "late_trend": (
        "log of the last quarter's mean abundance over the third's, averaged over paths"
    ),
    "share_at_zero": "share of paths at exactly zero at the horizon",
    "risk_over_time": "the probability of having touched the threshold, along `time`",
    "risk_low": "lower end of its 95% interval at each time",
    "risk_high": "upper end",
    "steps": "steps per path (one value per cell, as are the following)",
    "smallest_rate": "size of the rate nearest zero, among all species and communities",
    "mean_square_exponent": (
        "growth rate of second moments about an equilibrium where all noise vanishes"
    ),
    "claims_covering": "bit n is set where the conditions of claim n hold",
    "claims_true": "bit n is set where its conclusion holds",
    "claims_contradicted": (
        "bit n is set where its conditions hold and its conclusion fails"
    ),
}
"""In summary.zarr only. With stages or an environment, it also has
`mean_of_<variable>`."""

CLAIM_COLUMNS = {
    "claim": "its `source`",
    "status": (
        "`holds and is sharp`, `holds and is conservative`, `holds` (the cells are "
        "too few to say which), `never applies`, `contradicted` or `untested`"
    ),
    "cells": "cells in the sweep",
    "covered": "cells where its conditions hold",
    "true": "cells where its conclusion holds",
    "share_of_true_region": "the share of those that it covers",
    "contradicted": "covered cells where its conclusion fails",
    "contradicted_by_theory": "those where theory shows it",
    "contradicted_by_simulation": "those where only the paths do",
    "counterexample": "one such cell, spelled out",
    "conditions": "as written",
    "conclusion": "as written",
    "note": "the claim's note, or why it is untested",
}

SENSITIVITY_COLUMNS = {
    "species": "whose rate or risk it is",
    "quantity": (
        "`rate` (theory's, or else the measured one) or `extinction_probability`"
    ),
    "parameter": "a column of the cases",
    "correlation": "their partial rank correlation, with the other columns held",
    "low": "lower end of its 95% interval",
    "high": "upper end",
    "cases": "how many have the quantity",
}

TRAJECTORIES = {
    "sample_path": "each variable along each path",
    "second_path": "the same from the second start, under the same noise and steps",
    "noiseless_path": "the solution without noise",
    "path_mean": (
        "the mean at each time, of the `ensemble` paths that have not failed by then"
    ),
    "path_sd": "their standard deviation",
    "path_median": "their median",
    "path_q05": "their 5% quantile",
    "path_q25": "their 25% quantile",
    "path_q75": "their 75% quantile",
    "path_q95": "their 95% quantile",
    "bin_centre": "the middle of each bin, for each variable",
    "marginal_density": (
        "over the second half of the horizon, from 128 paths (fewer, if nobody asked "
        "for trajectories)"
    ),
    "exact_density": "the stationary density averaged over each bin, where it is known",
    "joint_density": "of the first and last variables, on their bins",
}

DIMENSIONS = ("species", "replicate", "variable", "time", "bin", "second_bin")
YIELD_TO_AXES = {*OF_A_CELL, "path_mean", "path_sd"}
"""An axis or a label may have had such a name before the result did. That result is
then left out."""
RESERVED = {*COLUMNS, *EXTRAS, *TRAJECTORIES, *DIMENSIONS} - YIELD_TO_AXES


def describe_threshold(threshold: float | dict[str, float]) -> str:
    if isinstance(threshold, dict):
        return " and ".join(f"{value:g} ({name})" for name, value in threshold.items())
    return f"{threshold:g}"
