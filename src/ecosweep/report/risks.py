"""The risk of touching the threshold: over the axes on a log scale, and over time."""

import json

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from ecosweep.common.arrays import Array, Floats, Ints
from ecosweep.report.panels import Panel, cell_centres, evenly
from ecosweep.report.probabilities import EXACT, NO_PATHS, RISK_SHADES, risk_meaning
from ecosweep.report.style import (
    EXACT_COLOUR,
    Legend,
    Style,
    add_colour_bar,
    add_legend,
    colour_of,
    marker_of,
    panel_grid,
)

_MOST_CURVES, _MOST_SPECIES = 6, 6
_SMALL = 0.01
"""Where splitting has found a risk under this, curves are drawn on a log scale."""
_LEAST_PERCENTAGE = -2.5
"""A risk is written as a percentage down to this power of ten, or about 0.3%."""
_EXACT_CONTOUR: Style = {"color": EXACT_COLOUR, "linestyle": "--", "linewidth": 0.9}
_PATHS_CONTOUR: Style = {"color": "black", "linestyle": "-", "linewidth": 0.7}
_EXACT_POINT: Style = {
    "marker": "o",
    "markerfacecolor": "none",
    "color": "black",
    "linestyle": "",
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _named(log_risk: float, _: object = None) -> str:
    """The label of a tick. matplotlib passes its position too."""
    if log_risk > _LEAST_PERCENTAGE:
        return f"{100 * 10**log_risk:.3g}%"
    return "10" + str(round(log_risk)).translate(_SUPERSCRIPTS)


def _floor(panels: list[Panel]) -> int:
    """The power of ten under which the paths can tell no risks apart."""
    asked = json.loads(panels[0].data.attrs["settings"]).get("smallest_risk")
    risks = np.concatenate(
        [panel["extinction_probability"].ravel() for panel in panels]
    )
    least = asked or 0.5 / max(panel["replicates"].max() for panel in panels)
    seen = risks.min() if (risks > 0).all() else 0.0
    # The log of an exact power of ten may be rounded down.
    power = int(np.floor(np.log10(max(least, seen)) + 1e-9))
    return min(power, -2)


def _log(risk: Array, floor: int) -> Floats:
    return np.log10(np.maximum(risk, 10.0 ** (floor - 1)))


def log_risk(panels: list[Panel]) -> Figure:
    return _as_maps(panels) if len(panels[0].plane) == 2 else _along_an_axis(panels)


def _as_maps(panels: list[Panel]) -> Figure:
    names, floor = panels[0].species, _floor(panels)
    figure, axes = panel_grid(panels[0].title, len(panels) * len(names), height=2.7)
    levels, legend = [*range(floor, -1), np.log10(0.05)], Legend()
    for number, ax in enumerate(axes):
        panel, species = panels[number // len(names)], number % len(names)
        risk, exact = (
            _log(panel[name][..., species], floor)
            for name in ("extinction_probability", EXACT)
        )
        panel.shade(ax, risk, RISK_SHADES, floor, 0)
        ax.set(title=panel.heading(names[species]), facecolor=NO_PATHS)
        _contours(ax, exact, levels, legend, "exact", _EXACT_CONTOUR)
        _contours(ax, risk, levels, legend, "from the paths", _PATHS_CONTOUR)
    bar = add_colour_bar(figure, axes, risk_meaning(panels[0]), extend="min")
    ticks = range(0, floor - 1, floor // 10)  # Downward, in at most ten steps.
    bar.set_ticks(ticks, labels=list(map(_named, ticks)))
    add_legend(figure, legend)
    return figure


def _contours(
    ax: Axes,
    values: Floats,
    levels: list[float],
    legend: Legend,
    name: str,
    style: Style,
) -> None:
    crossed = [x for x in levels if (values < x).any() and (values > x).any()]
    if not crossed:
        return
    plural = {f"{key}s": value for key, value in style.items()}
    lines = ax.contour(*cell_centres(values), values.T, crossed, **plural)
    if name != "exact":
        backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.6}
        for label in ax.clabel(lines, fmt=_named, fontsize=6, inline_spacing=1):
            label.set_bbox(backing)
    legend[name] = Line2D([], [], **style)


def _along_an_axis(panels: list[Panel]) -> Figure:
    figure, axes = panel_grid(panels[0].title, len(panels), height=2.4)
    floor, legend = _floor(panels), Legend()
    for ax, panel in zip(axes, map(Panel.as_run, panels), strict=True):
        grid = panel.along_its_axis(ax) if panel.plane else np.zeros(1)
        for species, name in enumerate(panel.species):
            columns = ("extinction_probability", "ci_low", "ci_high", EXACT)
            risk, low, high, exact = (
                np.atleast_1d(_log(panel[column][..., species], floor))
                for column in columns
            )
            style: Style = {
                "color": colour_of(species),
                "marker": marker_of(species),
                "linestyle": "",
            }
            ax.vlines(grid, low, high, color=colour_of(species), linewidth=0.8)
            legend[f"{name}, 95%"] = ax.plot(grid, risk, **style)[0]
            if np.isfinite(exact).any():
                legend["exact"] = ax.plot(
                    grid, exact, color="black", linestyle="--", linewidth=0.9
                )[0]
        for level in (-2, np.log10(0.05)):
            legend["5% and 1%"] = ax.axhline(
                level, color="#888888", linewidth=0.5, linestyle=":"
            )
        ax.set(ylabel=risk_meaning(panel), ylim=(floor - 0.2, 0.2))
        ax.yaxis.set(
            major_locator=MaxNLocator(6, integer=True),
            major_formatter=FuncFormatter(_named),
        )
    add_legend(figure, legend)
    return figure


def risk_over_time(panels: list[Panel]) -> Figure:
    """Of several cells, a few are drawn for each species, spread evenly over its
    risks."""
    first = panels[0].as_run()
    names = first.species[:_MOST_SPECIES]
    figure, axes = panel_grid(first.title, len(names), height=2.2)
    legend: Legend = {
        "95% at each time": Patch(color="#888888", alpha=0.3, linewidth=0)
    }
    for species, ax in enumerate(axes):
        _draw_curves(first, species, ax, legend)
    add_legend(figure, legend)
    return figure


def _cells_to_draw(risk: Floats, cells: Ints) -> Ints:
    """A few of these cells, whose curves, as [cell, time], differ as much as may be."""
    if len(cells) <= _MOST_CURVES:
        return cells
    # Cells are told apart by their whole curves, since many end at 0 or 1.
    areas = np.nan_to_num(risk[cells]).sum(axis=1)
    _, distinct = np.unique(areas, return_index=True)
    return cells[distinct[evenly(len(distinct), _MOST_CURVES)]]


def _draw_curves(panel: Panel, species: int, ax: Axes, legend: Legend) -> None:
    time = panel.data["time"].values
    risk, low, high = (
        panel[name][..., species, :].reshape(-1, len(time))
        for name in ("risk_over_time", "risk_low", "risk_high")
    )
    exact = panel[EXACT][..., species].ravel()
    was_split = panel["probability_method"][..., species].ravel() == "splitting"
    cells = _cells_to_draw(risk, np.flatnonzero(panel["replicates"][..., species]))
    final = risk[cells, -1]
    final = final[final > 0]
    in_logs = bool(was_split[cells].any() and (final < _SMALL).any())
    bottom = final.min() * _SMALL if in_logs else 0

    colours = sns.color_palette("colorblind", len(cells))
    for cell, colour in zip(cells, colours, strict=True):
        shown = np.where(risk[cell] > 0, risk[cell], np.nan) if in_logs else risk[cell]
        ax.plot(time, shown, color=colour, linewidth=1.1, label=panel.describe(cell))
        ax.fill_between(
            time, low[cell], high[cell], color=colour, alpha=0.22, linewidth=0
        )
        if exact[cell] >= bottom:
            (legend["exact"],) = ax.plot(
                time[-1], exact[cell], clip_on=False, **_EXACT_POINT
            )

    _scale_risks(ax, high[cells], bottom)
    ax.set(
        xlabel="t",
        ylabel="P(has touched the threshold)",
        xlim=(0, time[-1]),
        title=panel.heading(panel.species[species]),
    )
    ax.yaxis.label.set_fontsize(7.5)
    if len(risk) > 1:
        ax.legend(
            fontsize=5.5,
            handlelength=1,
            frameon=True,
            framealpha=0.8,
            edgecolor="none",
            loc="best" if in_logs else "upper left",
        )
    sns.despine(ax=ax)


def _scale_risks(ax: Axes, high: Floats, bottom: float) -> None:
    """A log scale from `bottom`, or a linear one if that is zero. `high` holds the
    upper ends of the bands."""
    if bottom > 0:
        ax.set_yscale("log")
        ax.set_ylim(bottom, min(1.0, 3 * float(np.nanmax(high))))
        ax.yaxis.set(
            major_formatter=lambda risk, _: _named(np.log10(risk)),
            minor_formatter=NullFormatter(),
        )
    else:
        top = min(1.02, 1.1 * np.nan_to_num(high, nan=1).max())
        # A little under zero, or a curve that stays there would be hidden by the axis.
        ax.set_ylim(-0.03 * top, top)
