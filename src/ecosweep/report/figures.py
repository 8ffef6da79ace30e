"""Which figures a sweep gets, and their files."""

import json
import re
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ecosweep.common.errors import InputError, Place, suggest
from ecosweep.common.faults import attempted, warn
from ecosweep.common.files import write_json, write_text
from ecosweep.common.serialisation import as_plain
from ecosweep.outputs.sheet import FILE, Sheet
from ecosweep.outputs.verdicts import DEPENDS, PERSISTS, UNKNOWN
from ecosweep.plan.design import CASE
from ecosweep.plan.extras import MOST_PORTRAITS
from ecosweep.report.cases import distributions, outcomes_of_cases, sensitivity
from ecosweep.report.community import (
    has_many,
    members,
    rank_abundance,
    richness,
    share_lost,
)
from ecosweep.report.coverage import applying_claims, claims
from ecosweep.report.filling import simulated_cells
from ecosweep.report.invasion_graph import edges_of, invasion_graph
from ecosweep.report.panels import Panel, panels_of
from ecosweep.report.phases import phase_diagram
from ecosweep.report.portraits import one_cell, portrait
from ecosweep.report.probabilities import (
    extinction_probability,
    persistence_probability,
)
from ecosweep.report.rates import can_compare, invasion_rates
from ecosweep.report.risks import log_risk, risk_over_time
from ecosweep.report.saving import save
from ecosweep.report.style import COLUMN, label, styled
from ecosweep.store.results import axes_of, case_columns

_FIGURES = (
    phase_diagram,
    extinction_probability,
    persistence_probability,
    invasion_rates,
    claims,
    log_risk,
    risk_over_time,
    richness,
    rank_abundance,
)
_KINDS = {each.__name__: each for each in _FIGURES}
_OF_MANY = {
    "phase_diagram": richness,
    "extinction_probability": share_lost,
    "rank_abundance": rank_abundance,
}
_OF_CASES = {
    "phase_diagram": outcomes_of_cases,
    "distributions": distributions,
    "sensitivity": sensitivity,
}
Drawing = Callable[[], Figure]
Named = tuple[str, Drawing]
"""A figure, under the stem of its files."""
Trace = Callable[[xr.Dataset], xr.Dataset]
"""Gives the trajectories of a summary of one cell, which does not hold them."""
MOST_FACETS = 16
"""As many panels as one page has room for."""
_SMALL_RISK = 0.002
"""A risk under this cannot be told from zero on a linear scale."""
_SLOWEST = ("phase_diagram", "claims")
"""These figures take longest, and so are begun first."""


def draw(dataset: xr.Dataset, kind: str, trace: Trace) -> Figure:
    """One figure of a summary or of trajectories, for `ecosweep.plot`."""
    with styled():
        if kind == "members" and ("sample_path" in dataset or "simulated" in dataset):
            return _members_of_first_cell(dataset, trace)
        if "sample_path" in dataset:
            _, drawing = next(_portraits(dataset))
            return drawing()
        if "simulated" not in dataset or "settings" not in dataset.attrs:
            raise Place().error(
                "this is not a summary.",
                "pass what `ecosweep.sweep` or `ecosweep.open_results` returns.",
            )
        if has_many(dataset, "species") and kind != "richness":
            return _of_many(dataset, kind, trace)
        if kind in _OF_CASES and _has_cases(dataset):
            if "species" not in dataset.dims:
                dataset = dataset.expand_dims("species", axis=-1)
            return _OF_CASES[kind](dataset)
        return _of_a_grid(dataset, kind, trace)


def _members_of_first_cell(dataset: xr.Dataset, trace: Trace) -> Figure:
    cell = dataset.isel(dict.fromkeys(axes_of(dataset), slice(1)))
    traced = cell if "sample_path" in cell else trace(panels_of(cell, 1)[0].data)
    first = traced.isel(dict.fromkeys(axes_of(traced), 0))
    return members(first, dataset.attrs["title"])


def _of_a_grid(summary: xr.Dataset, kind: str, trace: Trace) -> Figure:
    if kind not in _KINDS:
        if kind in _OF_CASES:
            raise Place().error(
                f"'{kind}' is drawn over cases.", "give the sweep `cases` or `sample`."
            )
        raise Place().error(
            f"unknown figure '{kind}'.", suggest(kind, _KINDS | _OF_CASES)
        )
    has_only_cases = _has_cases(summary) and len(axes_of(summary)) == 1
    if has_only_cases and kind != "risk_over_time":
        raise Place().error(
            f"cases have no order to draw '{kind}' along.",
            "draw 'distributions' or 'sensitivity'.",
        )
    panels = panels_of(summary, MOST_FACETS)
    axes = len(panels[0].plane)
    if kind == "phase_diagram" and not axes:
        return _one_cell(panels[0], trace(panels[0].data))
    if kind in ("persistence_probability", "risk_over_time") and kind not in summary:
        raise Place().error(
            f"these results are from a release that did not store `{kind}`.",
            "run the sweep again.",
        )
    if kind == "invasion_rates" and axes == 2 and not can_compare(panels):
        raise Place().error(
            "no cell has both a measured rate and one from theory.",
            "choose a value of one axis with `summary.sel(…)`.",
        )
    return _KINDS[kind](panels)


def _of_many(summary: xr.Dataset, kind: str, trace: Trace) -> Figure:
    if kind not in _OF_MANY:
        raise InputError(
            f"'{kind}' is not drawn for so many species.\n  Fix: draw 'richness', "
            "'rank_abundance' or 'members'; or choose a few, with "
            "`summary.sel(species=[…])`."
        )
    panels = panels_of(summary, MOST_FACETS)
    if kind == "phase_diagram" and not panels[0].plane:
        return _one_cell(panels[0], trace(panels[0].data))
    return _OF_MANY[kind](panels)


def _has_cases(summary: xr.Dataset) -> bool:
    return bool(case_columns(summary)) and summary.sizes.get(CASE, 1) > 1


def _state_alone(traced: xr.Dataset) -> xr.Dataset:
    """The trajectories without the definitions that the model reports."""
    reported = json.loads(traced.attrs["model"]).get("reported", [])
    return traced.drop_sel(variable=reported)


def _one_cell(panel: Panel, traced: xr.Dataset) -> Figure:
    cell = _state_alone(traced).isel(dict.fromkeys(axes_of(traced), 0))
    names = panel.data["species"].values.tolist()
    if has_many(cell, "variable"):
        persisting = np.count_nonzero(panel["simulated"] == PERSISTS)
        said = f"{persisting:,} of {len(names):,} species persist"
        said = f"{names[0]}: {panel['simulated'][0]}" if len(names) == 1 else said
        return members(cell, f"{panel.title} ({said})")
    model = json.loads(panel.data.attrs["model"])
    groups = json.loads(cell.attrs.get("stages", "null")) or model.get("species")
    groups = groups or {name: [name] for name in model["state"]}
    owner = {variable: names.index(name) for name in names for variable in groups[name]}
    return one_cell(panel, cell, list(map(owner.get, cell["variable"].values.tolist())))


def _portraits(traced: xr.Dataset | None) -> Iterator[Named]:
    """A figure of the trajectories in each of the first few cells."""
    if traced is None:
        return
    axes = axes_of(traced)
    cells = list(np.ndindex(*(traced.sizes[axis] for axis in axes)))
    for number, index in enumerate(cells[:MOST_PORTRAITS], 1):
        cell = _state_alone(traced).isel(dict(zip(axes, index, strict=True)))
        values = [f"{label(axis)} = {float(cell[axis]):.4g}" for axis in axes]
        title = ", ".join([traced.attrs["title"], *values])
        name = f"trajectories_{number:02}" if len(cells) > 1 else "trajectories"
        drawing = members if has_many(cell, "variable") else portrait
        yield name, partial(drawing, cell, title)


def _figures(summary: xr.Dataset, traced: xr.Dataset | None) -> Iterator[Named]:
    """All the figures that a run saves."""
    panels = panels_of(summary, MOST_FACETS)
    if has_many(summary, "species"):
        yield from _figures_of_many(panels, traced)
    elif _has_cases(summary):
        for name, drawing in _OF_CASES.items():
            yield name, partial(drawing, summary)
        yield "risk_over_time", partial(risk_over_time, panels)
        yield from _portraits(traced)
    else:
        yield from _figures_of_a_grid(summary, panels, traced)


def _figures_of_many(panels: list[Panel], traced: xr.Dataset | None) -> Iterator[Named]:
    figures = {name: partial(drawing, panels) for name, drawing in _OF_MANY.items()}
    if traced is not None and not panels[0].plane:
        figures["phase_diagram"] = partial(_one_cell, panels[0], traced)
    yield from figures.items()
    if panels[0].plane:
        yield from _portraits(traced)


def _figures_of_a_grid(
    summary: xr.Dataset, panels: list[Panel], traced: xr.Dataset | None
) -> Iterator[Named]:
    axes = len(panels[0].plane)
    if traced is not None and not axes:
        yield "phase_diagram", partial(_one_cell, panels[0], traced)
    else:
        yield "phase_diagram", partial(phase_diagram, panels)
    yield from _figures_of_risk(summary, panels)
    if _persistence_tells_more(summary):
        fitting = panels[: max(1, MOST_FACETS // len(panels[0].species))]
        yield "persistence_probability", partial(persistence_probability, fitting)
    if axes == 1 or (axes == 2 and can_compare(panels)):
        yield "invasion_rates", partial(invasion_rates, panels)
    if axes and applying_claims(panels[0]):
        yield "claims", partial(claims, panels)
    if json.loads(summary.attrs["settings"]).get("trajectories"):
        yield from _portraits(traced)


def _figures_of_risk(summary: xr.Dataset, panels: list[Panel]) -> Iterator[Named]:
    axes = len(panels[0].plane)
    risk = summary["extinction_probability"]
    was_split = json.loads(summary.attrs["settings"]).get("smallest_risk")
    needs_logs = was_split or ((risk > 0) & (risk < _SMALL_RISK)).any()
    # A map is of one species, while curves and bars share a figure.
    parts = _by_species(summary, panels) if axes == 2 else [("", panels)]
    for suffix, own in parts:
        yield f"extinction_probability{suffix}", partial(extinction_probability, own)
        if needs_logs and axes:
            yield f"log_risk{suffix}", partial(log_risk, own)
    yield "risk_over_time", partial(risk_over_time, panels)


def _by_species(
    summary: xr.Dataset, panels: list[Panel]
) -> list[tuple[str, list[Panel]]]:
    """For each species, the end of its files' names, and its own panels."""
    names = summary["species"].values
    stems = [re.sub(r"\W", "_", name.lower())[:40] for name in names]
    found = []
    for index, stem in enumerate(stems):
        number = f"_{index + 1}" if stems.count(stem) > 1 else ""
        own = [replace(each, data=each.data.isel(species=[index])) for each in panels]
        found.append((f"_{stem}{number}", own))
    return found


def _persistence_tells_more(summary: xr.Dataset) -> bool:
    """Whether chance decides anywhere, or theory mostly cannot. Elsewhere the
    probability is 0 or 1, and says what the phase diagram does."""
    by_chance = (summary["simulated"] == DEPENDS) | (summary["theory"] == DEPENDS)
    is_unknown = simulated_cells(summary)["theory"] == UNKNOWN
    return bool(by_chance.any() or is_unknown.mean() > 0.5)


def savers(
    summary: xr.Dataset,
    traced: xr.Dataset | None,
    folder: Path,
    tell: Callable[[str], object] = warn,
    derive: Callable[[], Sheet] = Sheet,
) -> list[Callable[[], None]]:
    """Each draws one figure, and saves it in every format. After a fault of our own,
    `tell` gets a message, and so does the figure. `derive` gives the formulas."""
    dpi = json.loads(summary.attrs["settings"])["figures"]["dpi"]
    faults: list[str] = []

    def apology() -> Figure:
        tell(faults[-1])
        figure = Figure(figsize=(COLUMN, COLUMN / 2))
        figure.text(
            0.05, 0.5, textwrap.fill(faults[-1], 50), va="center", parse_math=False
        )
        return figure

    def draw_and_save(name: str, drawing: Drawing) -> None:
        def write(drawn: Drawing) -> None:
            with styled():
                save(drawn(), folder / name, dpi)

        attempted(
            f"the figure '{name}'",
            partial(write, drawing),
            partial(write, apology),
            faults.append,
        )

    figures: list[Named] = attempted(
        "the figures",
        lambda: list(_figures(summary, traced)),
        lambda: [("phase_diagram", apology)],
        faults.append,
    )
    figures.sort(key=lambda each: each[0] not in _SLOWEST)

    def formulas() -> None:
        # It loads sympy, which drawing alone does not need.
        from ecosweep.theory.formulas.printing import in_latex

        sheet = attempted("the formulas", derive, Sheet, tell)
        if sheet.rates:
            write_json(folder / FILE, as_plain(sheet))
            write_text(folder / "formulas.tex", in_latex(sheet))
        if edges_of(sheet):
            draw_and_save(
                "invasion_graph", partial(invasion_graph, sheet, summary.attrs["title"])
            )

    return [
        formulas,
        *(partial(draw_and_save, name, drawing) for name, drawing in figures),
    ]
