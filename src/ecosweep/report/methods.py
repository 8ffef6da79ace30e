"""A paragraph on methods, for the user's paper. Each sentence stands only if the
summary records that it was done."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ecosweep.outputs.columns import describe_threshold
from ecosweep.outputs.notes import Methods, Notes, StepCheck
from ecosweep.plan.design import CASE
from ecosweep.plan.extras import (
    PROBE_DOUBLINGS,
    PROBE_PATHS,
    PROBE_SHARE,
    SPLITTING_REPEATS,
)
from ecosweep.report.filling import simulated_cells
from ecosweep.store.results import case_columns

_HOW = {
    "closed form": "in closed form",
    "quadrature": "by quadrature",
    "simulation": "by simulating the residents",
}
_EVENTS = {
    "jump": (
        "Jumps came when their integrated rate had used up an exponential number, and "
        "steps ended on them."
    ),
    "switch": (
        "The regime followed a Markov chain in continuous time, and steps ended on "
        "its switches."
    ),
    "impulse": "Steps ended exactly on the impulses.",
    "generation": "The map was iterated once for each generation.",
}


def _span(low: float, high: float, style: str) -> str:
    return f"{low:{style}}" if low == high else f"{low:{style}} to {high:{style}}"


def methods_paragraph(summary: xr.Dataset) -> str:
    notes = Notes.of(summary.attrs)
    sentences = [
        *_design(summary, notes.methods),
        *_scheme(summary, notes.methods),
        *_risk(summary, notes.methods),
        *_verdicts(notes),
        *_check(notes.step_check),
    ]
    return " ".join(sentences)


def _what_was_simulated(summary: xr.Dataset, methods: Methods | None) -> str:
    if methods and methods.is_exact:
        return "model"
    if json.loads(summary.attrs["model"])["calculus"] == "ito":
        return "Itô equations"
    return "Stratonovich equations, converted to Itô form,"


def _where(summary: xr.Dataset) -> str:
    """The cases and the grid, as the end of a sentence. Empty for a single cell."""
    settings = json.loads(summary.attrs["settings"])
    parts, points = [], summary["steps"].size
    if columns := case_columns(summary):
        count = summary.sizes[CASE]
        points //= count
        source = "a Latin hypercube" if "sample" in settings else "a table"
        parts.append(f" for {count:,} sets of {', '.join(columns)} from {source}")
    if settings["grid"]:
        axes = " and ".join(
            f"{axis} ({summary.sizes[axis]} values from "
            f"{float(summary[axis].min()):g} to {float(summary[axis].max()):g})"
            for axis in settings["grid"]
        )
        parts.append(f" on a grid of {points:,} points in {axes}")
    return ", each".join(parts)


def _design(summary: xr.Dataset, methods: Methods | None) -> Iterator[str]:
    settings = json.loads(summary.attrs["settings"])
    yield (
        f"We simulated the {_what_was_simulated(summary, methods)} with ecosweep "
        f"{summary.attrs['ecosweep_version']}{_where(summary)}."
    )
    run = simulated_cells(summary)
    if halvings := settings.get("refine"):
        yield (
            f"Of these points, {run['steps'].size:,} were simulated: we began with a "
            f"spacing {2**halvings} times as wide, and halved it wherever neighbouring "
            "points differed in outcome, or lay on both sides of a risk of 5%, 50% or "
            "95%. Maps are filled in from the simulated points."
        )
    paths = _span(int(run["replicates"].min()), int(run["replicates"].max()), ",")
    followed = (
        f"{paths} paths were followed to t = {settings['horizon']:g} (seed "
        f"{settings['seed']}"
    )
    yield (
        f"At each point, {followed}, with the same random numbers at every point)."
        if summary["steps"].size > 1
        else f"{followed})."
    )


def _scheme(summary: xr.Dataset, methods: Methods | None) -> Iterator[str]:
    if methods:
        yield from (_EVENTS[kind] for kind in methods.events)
    if methods and methods.has_delays:
        yield "Delayed values were read from each path's own past" + (
            "." if methods.is_exact else ", interpolated between steps."
        )
    if methods and methods.is_exact:
        yield "Nothing moves between events, so the paths have no error from a step."
        return
    settings = json.loads(summary.attrs["settings"])
    largest = (
        _span(min(methods.largest_steps), max(methods.largest_steps), ".3g")
        if methods
        else f"{settings['dt']:g}"
    )
    scheme = "Euler–Maruyama steps with the drift averaged over each step (Heun)"
    yield (
        "Log abundances were advanced by "
        f"{scheme if not methods or methods.has_noise else 'the method of Heun'}, in "
        f"steps of at most {largest} time units, shortened so that drift and variance "
        f"moved a log abundance by at most {settings['tolerance']:g} (more for a "
        "population under 1e-26)."
    )
    if methods is None:
        return
    if methods.environment:
        yield (
            f"The environment ({', '.join(methods.environment)}) took the same steps "
            "on its values."
        )
    if methods.can_reach_zero:
        yield (
            f"Near zero, steps of {', '.join(methods.can_reach_zero)} had a floor of "
            "1/64 of the largest, and were lognormal with the mean and variance of a "
            "direct step."
        )
    if methods.has_timetables:
        yield "Steps were shorter wherever a coefficient changed quickly in time."
    for wall in methods.walls:
        yield f"The frequencies {wall} were kept within their total."
    for total in methods.kept_totals:
        yield f"After each step, the total of {total} was restored."


def _risk(summary: xr.Dataset, methods: Methods | None) -> Iterator[str]:
    settings = json.loads(summary.attrs["settings"])
    bridge = (
        ", crossings between steps included (Brownian bridge)"
        if not methods or methods.has_noise
        else ""
    )
    interval = "Clopper–Pearson" if settings.get("precision") else "Wilson"
    after = (
        "a species that touched it was removed"
        if settings["absorbing"]
        else "paths went on after touching it"
    )
    yield (
        "The extinction probability is the share of paths in which a species touched "
        f"{describe_threshold(settings['extinction_threshold'])}{bridge}, with "
        f"{interval} 95% intervals; {after}."
    )
    if precision := settings.get("precision"):
        yield (
            "Paths were added at each point, in rounds, until both ends of every "
            f"interval were within {precision:g}."
        )
    if count := np.count_nonzero(summary.get("probability_method") == "splitting"):
        yield (
            f"In {count:,} cases where too few paths touched the threshold, the "
            "probability was estimated by splitting (a weighted ensemble, Huber & Kim "
            "1996), with a t interval on "
            f"its log from {SPLITTING_REPEATS} independent repeats, or bounded under "
            f"{settings['smallest_risk']:g}."
        )
    if "exact_probability" in summary and summary["exact_probability"].notnull().any():
        yield (
            "For a species that moves by itself, the probability was also found from "
            "Kolmogorov's backward equation."
        )
    if failed := int(summary["failed"].isel(species=0).sum()):
        yield (
            f"{failed:,} paths exploded, became undefined or ran out of steps, and "
            "were left out of the means"
            + (
                "; the intervals cover both outcomes for those that had not touched it."
                if "theory_basis" in summary
                else " and the shares."
            )
        )


def _verdicts(notes: Notes) -> Iterator[str]:
    if not notes.methods:
        yield (
            "Long-run outcomes were judged from each species' mean log growth while "
            "rare, or from its presence."
        )
    elif notes.methods.probe_cost:
        yield (
            f"Each invasion rate was measured as the mean log drift on {PROBE_PATHS} "
            "paths of the whole model that started with the species vanishingly "
            "rare, followed until its sign was clear by four standard errors or for "
            f"{PROBE_SHARE * 2**PROBE_DOUBLINGS:g} horizons. A species persists if "
            "that rate is positive and dies out if it is negative, unless the paths "
            "from the start showed it to be lost, to sink, or to stay common "
            "(one-sided t tests at 0.1%), or a rival could not invade either, in "
            "which case chance decides."
        )
    else:
        yield (
            "Long-run outcomes were judged from the share of paths in which a species "
            "had reached zero."
        )
    if notes.methods and notes.methods.rate_methods:
        how = " or ".join(_HOW[method] for method in notes.methods.rate_methods)
        zeros = (
            ", and boundaries are their zeros"
            if any(curve.species for curve in notes.boundaries)
            else ""
        )
        yield (
            "Invasion rates (Hening & Nguyen 2018, arXiv:1704.06984) were computed "
            f"{how}{zeros}."
        )


def _check(check: StepCheck) -> Iterator[str]:
    if check.cells:
        yield (
            f"Rerunning {check.cells} of the points with {check.replicates} paths at "
            f"a quarter of the step moved {check.moved or 'none'} by more than "
            "sampling error."
        )
