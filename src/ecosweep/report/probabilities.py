"""The probabilities of touching the threshold and of persisting, over no, one or two
axes."""

import json
from dataclasses import dataclass

import numpy as np
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ecosweep.report.lines import draw_exact_level, draw_theory
from ecosweep.report.panels import Panel
from ecosweep.report.style import (
    CHANCE_SHADES,
    Legend,
    Style,
    add_colour_bar,
    add_legend,
    colour_of,
    marker_of,
    panel_grid,
)

NO_PATHS = "#BBBBBB"
EXACT = "exact_probability"
_MOST_MARKERS = 60
"""A curve with more points is drawn without markers."""
RISK_SHADES = ["#FDF3EA", "#F6B48F", "#E8674A", "#A3245B"]
"""It stops short of black, on which a boundary would be lost."""
_EXACT_LINE: Style = {"color": "black", "linestyle": (0, (1, 1)), "linewidth": 1.1}


@dataclass(frozen=True)
class _Probability:
    columns: tuple[str, str, str]
    """The column of the probability, and those of the ends of its interval."""
    meaning: str
    colours: list[str]
    exact: str = ""
    """The column of its exact values, if any."""


def risk_meaning(panel: Panel) -> str:
    settings = json.loads(panel.data.attrs["settings"])
    threshold = settings["extinction_threshold"]
    if isinstance(threshold, dict):
        own = {threshold.get(name) for name in panel.data["species"].values}
        threshold = own.pop() if len(own) == 1 else None
    level = f"{threshold:g}" if threshold else "its threshold"
    return f"P(touches {level} by t = {settings['horizon']:g})"


def extinction_probability(panels: list[Panel]) -> Figure:
    columns = ("extinction_probability", "ci_low", "ci_high")
    return _draw(
        panels, _Probability(columns, risk_meaning(panels[0]), RISK_SHADES, EXACT)
    )


def persistence_probability(panels: list[Panel]) -> Figure:
    columns = ("persistence_probability", "persistence_low", "persistence_high")
    return _draw(
        panels, _Probability(columns, "P(there in the long run)", CHANCE_SHADES)
    )


def _draw(panels: list[Panel], shown: _Probability) -> Figure:
    return (_as_intervals, _as_curves, _as_maps)[len(panels[0].plane)](panels, shown)


def _as_maps(panels: list[Panel], shown: _Probability) -> Figure:
    names = panels[0].species
    figure, axes = panel_grid(panels[0].title, len(panels) * len(names), height=2.7)
    legend: Legend = {}
    for number, ax in enumerate(axes):
        panel, species = panels[number // len(names)], number % len(names)
        panel.shade(ax, panel[shown.columns[0]][..., species], shown.colours)
        ax.set(title=panel.heading(names[species]), facecolor=NO_PATHS)
        draw_theory(panel, ax, legend)
        exact = panel[shown.exact][..., species]
        draw_exact_level(ax, exact, 0.5, "exactly 50%", legend)
    add_colour_bar(figure, axes, shown.meaning)
    if any(np.isnan(panel[shown.columns[0]]).any() for panel in panels):
        legend["every path failed"] = Patch(color=NO_PATHS)
    add_legend(figure, legend)
    return figure


def _as_curves(panels: list[Panel], shown: _Probability) -> Figure:
    figure, axes = panel_grid(panels[0].title, len(panels), height=2.3)
    legend: Legend = {}
    for ax, panel in zip(axes, map(Panel.as_run, panels), strict=True):
        grid = panel.along_its_axis(ax)
        for species, name in enumerate(panel.species):
            middle, low, high = (
                panel[column][..., species] for column in shown.columns
            )
            marker = marker_of(species) if len(grid) <= _MOST_MARKERS else ""
            style: Style = {"color": colour_of(species), "marker": marker}
            sns.lineplot(x=grid, y=middle, ax=ax, errorbar=None, **style)
            ax.fill_between(
                grid, low, high, color=colour_of(species), alpha=0.25, linewidth=0
            )
            legend[f"{name}, 95%"] = Line2D([], [], **style)
            if np.isfinite(exact := panel[shown.exact][..., species]).any():
                legend["exact"] = ax.plot(grid, exact, **_EXACT_LINE)[0]
        draw_theory(panel, ax, legend, in_cells=False)
        ax.set(ylabel=shown.meaning, ylim=(-0.03, 1.03))
    add_legend(figure, legend)
    return figure


def _as_intervals(panels: list[Panel], shown: _Probability) -> Figure:
    (panel,) = panels
    figure, (ax,) = panel_grid(panel.title, 1, height=0.55 + 0.3 * len(panel.species))
    middle, low, high = (panel[column] for column in shown.columns)
    rows = np.arange(len(middle))
    ax.barh(
        rows,
        middle,
        0.55,
        color=[colour_of(row) for row in range(len(rows))],
        alpha=0.45,
    )
    ax.errorbar(
        middle,
        rows,
        xerr=np.abs([middle - low, high - middle]),
        fmt="none",
        color="black",
        capsize=2,
        clip_on=False,
    )
    ax.set_yticks(rows, panel.species)
    numbers = [
        f"{p:.3g} ({a:.2g} to {b:.2g})"
        for p, a, b in zip(middle, low, high, strict=True)
    ]
    ax.secondary_yaxis("right").set_ticks(rows, numbers)
    ax.set(
        xlabel=f"{shown.meaning}, 95%",
        xlim=(0, 1),
        ylim=(len(rows) - 0.5, -0.5),
        title=panel.caption,
    )
    ax.xaxis.label.set_fontsize(7.5)
    if np.isfinite(exact := panel[shown.exact]).any():
        (marks,) = ax.plot(
            exact,
            rows,
            "o",
            color="black",
            markerfacecolor="white",
            clip_on=False,
            zorder=5,
        )
        values = ", ".join(f"{p:.3g}" for p in exact[np.isfinite(exact)][:4])
        add_legend(figure, {f"exact: {values}": marks})
    return figure
