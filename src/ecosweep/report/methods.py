"""A paragraph on methods, for the user's paper."""

import json

import numpy as np
import xarray as xr

from ecosweep.theory.estimates import CLOSED_FORM, QUADRATURE, SIMULATION

_HOW = {CLOSED_FORM: "in closed form", QUADRATURE: "by quadrature", SIMULATION: "by simulating the resident community"}


def methods_paragraph(summary: xr.Dataset) -> str:
    model, settings, check = (json.loads(summary.attrs[name]) for name in ("model", "settings", "step_check"))
    cells = int(np.prod(summary["steps"].shape))
    grid = " and ".join(
        f"{axis} ({summary.sizes[axis]} values from {float(summary[axis].min()):g} to {float(summary[axis].max()):g})"
        for axis in settings["grid"]
    )
    used = [how for method, how in _HOW.items() if (summary["invasion_method"] == method).any()]
    failed = int(summary["failed"].isel(species=0).sum())
    equations = "Itô equations" if model["calculus"] == "ito" else "Stratonovich equations, converted to Itô form,"
    sentences = [
        f"We simulated the {equations} with ecosweep {summary.attrs['ecosweep_version']}"
        + (f" on a grid of {cells:,} points in {grid}." if grid else "."),
        f"At each point, {settings['replicates']:,} paths were followed to t = {settings['horizon']:g} (seed "
        f"{settings['seed']}, "
        "with the same random numbers at every point).",
        "Log abundances were advanced by Euler–Maruyama steps with the drift averaged over each step (Heun), "
        f"of at most {settings['dt']:g} time units, shortened so that drift and variance moved a log abundance by "
        f"at most {settings['tolerance']:g} "
        "(more for a population under 1e-26).",
        f"The extinction probability is the share of paths in which a species touched "
        f"{settings['extinction_threshold']:g}, "
        "crossings between steps included (Brownian bridge), with Wilson 95% intervals"
        + (
            "; a species that touched it was removed."
            if settings["absorbing"]
            else "; paths went on after touching it."
        ),
        f"{failed:,} paths exploded or ran out of steps, and were left out." if failed else "",
        "Long-run outcomes were judged from each species' mean log growth while rare.",
        f"Invasion rates (Hening & Nguyen 2018, arXiv:1704.06984) were computed {' or '.join(used)}, "
        f"and boundaries are their zeros."
        if used
        else "",
        f"Rerunning {check['cells']} of the points with {check['replicates']} paths at a quarter of the step moved "
        f"{check['moved'] or 'none'} by more than sampling error."
        if check["cells"]
        else "",
    ]
    return " ".join(filter(None, sentences))
