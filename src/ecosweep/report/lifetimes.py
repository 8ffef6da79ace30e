"""The map of a bounded count. It dies out everywhere in the end, so the map shows how
soon: by the mean time where that is known, and otherwise by the risk."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from ecosweep.outputs.verdicts import is_a_bounded_count
from ecosweep.report.lines import draw_exact_level, draw_theory
from ecosweep.report.panels import Panel
from ecosweep.report.probabilities import RISK_SHADES, extinction_probability
from ecosweep.report.style import (
    Legend,
    add_colour_bar,
    add_legend,
    colour_of,
    panel_grid,
)

_MEAN_TIME = "mean_extinction_time"
_MEANING = "mean time to extinction"
_DECADES = 6
"""Over the horizon, where the scale stops: the risk is then one in a million, and the
mean time goes on growing exponentially."""


def bounded_counts(panels: list[Panel]) -> list[int]:
    """The species that theory calls a bounded count in some cell."""
    if "theory_reason" not in panels[0].data:
        return []
    found = np.array([is_a_bounded_count(panel["theory_reason"]) for panel in panels])
    return np.flatnonzero(found.reshape(-1, found.shape[-1]).any(axis=0)).tolist()


def lifetimes(panels: list[Panel]) -> Figure:
    species = bounded_counts(panels)
    title = f"{panels[0].title}: a bounded count dies out in the end"
    panels = [
        replace(panel, data=panel.data.isel(species=species).assign_attrs(title=title))
        for panel in panels
    ]
    if any(np.isnan(panel[_MEAN_TIME]).any() for panel in panels):
        return extinction_probability(panels)
    return _as_maps(panels) if len(panels[0].plane) == 2 else _as_curves(panels)


def _as_maps(panels: list[Panel]) -> Figure:
    names, horizon = panels[0].species, panels[0].horizon
    figure, axes = panel_grid(panels[0].title, len(panels) * len(names), height=2.7)
    times = np.array([panel[_MEAN_TIME] for panel in panels])
    shortest = np.min(times, where=times > 0, initial=horizon)
    longest = horizon * 10.0**_DECADES
    logs = np.log10(np.clip(times, shortest, longest))
    legend: Legend = {}
    for number, ax in enumerate(axes):
        facet, species = divmod(number, len(names))
        panel, own = panels[facet], logs[facet, ..., species]
        panel.shade(ax, own, RISK_SHADES[::-1], logs.min(), logs.max())
        ax.set_title(panel.heading(names[species]))
        draw_theory(panel, ax, legend)
        draw_exact_level(ax, own, np.log10(horizon), "mean time = horizon", legend)
    extend = "max" if times.max() > longest else "neither"
    add_colour_bar(figure, axes, f"log₁₀ of the {_MEANING}", extend)
    add_legend(figure, legend)
    return figure


def _as_curves(panels: list[Panel]) -> Figure:
    figure, axes = panel_grid(panels[0].title, len(panels), height=2.4)
    legend: Legend = {}
    for ax, panel in zip(axes, map(Panel.as_run, panels), strict=True):
        grid = panel.along_its_axis(ax)
        for species, name in enumerate(panel.species):
            times = panel[_MEAN_TIME][..., species]
            (legend[name],) = ax.plot(grid, times, ".-", color=colour_of(species))
        legend["horizon"] = ax.axhline(panel.horizon, color="#888888", lw=0.5, ls=":")
        ax.set(yscale="log", ylabel=_MEANING)
    add_legend(figure, legend)
    return figure
