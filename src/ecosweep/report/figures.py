"""Which figures a sweep gets, and their files."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from ecosweep.errors import InputError, suggest
from ecosweep.report import maps
from ecosweep.report.panels import panels_of
from ecosweep.report.portraits import portrait
from ecosweep.report.style import label, styled
from ecosweep.store.results import axes_of

_KINDS = {
    each.__name__: each for each in (maps.phase_diagram, maps.extinction_probability, maps.invasion_rates, maps.claims)
}
MOST_FACETS = 16
MOST_PORTRAITS = 12


def draw(dataset: xr.Dataset, kind: str) -> Figure:
    with styled():
        if "sample_path" in dataset:
            return next(_portraits(dataset))[1]
        if "simulated" not in dataset or "settings" not in dataset.attrs:
            raise InputError(
                "this is not a summary.\n  Fix: pass what `ecosweep.sweep` or `ecosweep.open_results` returns."
            )
        if kind not in _KINDS:
            raise InputError(f"unknown figure '{kind}'.\n  Fix: {suggest(kind, _KINDS)}")
        panels = panels_of(dataset, MOST_FACETS)
        if kind == "invasion_rates" and len(panels[0].plane) == 2:
            raise InputError(
                "rates are drawn along one axis.\n  Fix: choose a value of the other with `summary.sel(…)`."
            )
        return _KINDS[kind](panels)


def _portraits(traced: xr.Dataset) -> Iterator[tuple[str, Figure]]:
    axes = axes_of(traced)
    cells = list(np.ndindex(*(traced.sizes[axis] for axis in axes)))
    for number, index in enumerate(cells[:MOST_PORTRAITS], 1):
        cell = traced.isel(dict(zip(axes, index, strict=True)))
        title = ", ".join([traced.attrs["title"], *(f"{label(axis)} = {float(cell[axis]):.4g}" for axis in axes)])
        yield "trajectories" + (f"_{number:02}" if len(cells) > 1 else ""), portrait(cell, title)


def _figures(summary: xr.Dataset, traced: xr.Dataset | None) -> Iterator[tuple[str, Figure]]:
    panels = panels_of(summary, MOST_FACETS)
    yield "phase_diagram", maps.phase_diagram(panels)
    if len(panels[0].plane) == 2:
        stems = [re.sub(r"\W", "_", name.lower())[:40] for name in summary["species"].values]
        for index, stem in enumerate(stems):
            alone = [replace(panel, data=panel.data.isel(species=[index])) for panel in panels]
            yield (
                f"extinction_probability_{stem}" + (f"_{index + 1}" if stems.count(stem) > 1 else ""),
                maps.extinction_probability(alone),
            )
    else:
        yield "extinction_probability", maps.extinction_probability(panels)
    if len(panels[0].plane) == 1:
        yield "invasion_rates", maps.invasion_rates(panels)
    if panels[0].plane and maps.applying_claims(panels[0]):
        yield "claims", maps.claims(panels)
    if traced is not None:
        yield from _portraits(traced)


def save_figures(summary: xr.Dataset, traced: xr.Dataset | None, folder: Path) -> None:
    dpi = json.loads(summary.attrs["settings"])["figures"]["dpi"]
    with styled():
        for name, figure in _figures(summary, traced):
            figure.savefig(folder / f"{name}.png", dpi=dpi)
            figure.set_layout_engine("none")
            figure.savefig(folder / f"{name}.svg", dpi=dpi, metadata={"Date": None})
            plt.close(figure)
