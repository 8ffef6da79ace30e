"""Invasion rates from theory, beside those that the probes measured."""

import numpy as np
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ecosweep.common.arrays import Floats
from ecosweep.report.lines import draw_theory
from ecosweep.report.panels import Panel
from ecosweep.report.style import (
    COLUMN,
    Legend,
    Style,
    add_legend,
    colour_of,
    marker_of,
    new_figure,
    panel_grid,
)

_BARS = 2
"""Standard errors, to either side of a measured rate."""
_MOST_POINTS = 3000
"""For each species. More are thinned evenly."""


def can_compare(panels: list[Panel]) -> bool:
    return any(
        np.isfinite(panel["invasion_rate"] + panel["measured_rate"]).any()
        for panel in panels
    )


def _table(panels: list[Panel], species: int, *columns: str) -> Floats:
    """[column, cell]: some columns of one species, over all the panels."""
    rows = []
    for column in columns:
        parts = [panel[column][..., species].ravel() for panel in panels]
        rows.append(np.concatenate(parts))
    return np.array(rows)


def _sharing(panels: list[Panel]) -> dict[int, str]:
    """The first of each set of species with the same rates, and their names."""
    groups: dict[bytes, list[int]] = {}
    for species in range(len(panels[0].species)):
        rates = _table(panels, species, "invasion_rate", "measured_rate")
        if np.isfinite(rates).any():
            groups.setdefault(rates.tobytes(), []).append(species)
    return {
        group[0]: ", ".join(panels[0].species[index] for index in group)[:30]
        for group in groups.values()
    }


def invasion_rates(panels: list[Panel]) -> Figure:
    panels = [panel.as_run() for panel in panels]
    return (
        _along_one_axis(panels)
        if len(panels[0].plane) == 1
        else _against_each_other(panels)
    )


def _along_one_axis(panels: list[Panel]) -> Figure:
    figure, axes = panel_grid(panels[0].title, len(panels), height=2.4)
    legend: Legend = {}
    for ax, panel in zip(axes, panels, strict=True):
        grid = panel.along_its_axis(ax)
        ax.axhline(0, color="#999999", linewidth=0.6)
        for species, name in _sharing(panels).items():
            colour, marker = colour_of(species), marker_of(species)
            theory = panel["invasion_rate"][..., species]
            measured = panel["measured_rate"][..., species]
            if np.isfinite(theory).any():
                legend[f"{name}, theory"] = ax.plot(grid, theory, color=colour)[0]
            if np.isfinite(measured).any():
                style: Style = {
                    "color": colour,
                    "marker": marker,
                    "markerfacecolor": "white",
                    "markeredgewidth": 0.7,
                }
                ax.errorbar(
                    grid,
                    measured,
                    _BARS * panel["measured_error"][..., species],
                    linestyle="None",
                    elinewidth=0.7,
                    **style,
                )
                legend[f"{name}, measured"] = Line2D([], [], linestyle="None", **style)
        for value in draw_theory(panel, ax, legend, in_cells=False):
            ax.text(
                value,
                1.01,
                f"{value:.4g}",
                transform=ax.get_xaxis_transform(),
                ha="center",
                va="bottom",
                size=7,
            )
            ax.set_title(panel.caption, pad=14)
        ax.set_ylabel("invasion rate λ")
    add_legend(figure, legend)
    return figure


def _against_each_other(panels: list[Panel]) -> Figure:
    """Measured rates against theory's, over all the facets. Under them are the
    differences, which the eye cannot read off the diagonal."""
    figure = new_figure(panels[0].title, COLUMN, 3.6)
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=[2.6, 1])
    legend: Legend = {}
    for species, name in _sharing(panels).items():
        columns = ("invasion_rate", "invasion_error", "measured_rate", "measured_error")
        table = _table(panels, species, *columns)
        table = np.unique(table[:, np.isfinite(table).all(axis=0)], axis=1)
        stride = table.shape[1] // _MOST_POINTS + 1
        theory, theory_error, measured, error = table[:, ::stride]
        style: Style = {
            "color": colour_of(species),
            "marker": marker_of(species),
            "linestyle": "None",
        }
        style |= {"markersize": 2.6, "markerfacecolor": "none", "markeredgewidth": 0.5}
        top.errorbar(theory, measured, _BARS * error, elinewidth=0.4, **style)
        bottom.errorbar(
            theory,
            measured - theory,
            _BARS * np.hypot(error, theory_error),
            elinewidth=0.25,
            **style,
        )
        legend[name] = Line2D([], [], **style)
    corner = np.mean(top.get_xlim())
    legend["equal"] = top.axline(
        (corner, corner), slope=1, color="black", linewidth=0.6, zorder=0
    )
    bottom.axhline(0, color="black", linewidth=0.6)
    top.set_ylabel("λ, measured (± 2 SE)")
    bottom.set(xlabel="λ, from theory", ylabel="difference")
    sns.despine(figure)
    add_legend(figure, legend)
    return figure
