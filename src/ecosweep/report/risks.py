"""The risk of touching the threshold: over the axes on a log scale, and over time."""

import json
from typing import Literal

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from ecosweep.common.arrays import Array, Floats
from ecosweep.report.panels import Panel, evenly
from ecosweep.report.probabilities import EXACT, NO_PATHS, RISK_SHADES, risk_meaning
from ecosweep.report.style import (
    MARKERS,
    Legend,
    Style,
    add_legend,
    colour_of,
    panel_grid,
)

_MOST_CURVES, _MOST_SPECIES = 6, 6
_SMALL = 0.01
"""Where splitting has found a risk under this, curves are drawn on a log scale."""
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _named(log_risk: float, _: object = None) -> str:
    if log_risk > -2.5:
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
    return min(int(np.floor(np.log10(max(least, seen)) + 1e-9)), -2)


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
        panel.heatmap(ax, risk, sns.blend_palette(RISK_SHADES, as_cmap=True), floor, 0)
        ax.set(
            title=": ".join(filter(None, [names[species], panel.caption])),
            facecolor=NO_PATHS,
        )
        _contours(
            ax,
            exact,
            levels,
            legend,
            "exact",
            {"color": "#0072B2", "linestyle": "--", "linewidth": 0.9},
        )
        _contours(
            ax,
            risk,
            levels,
            legend,
            "from the paths",
            {"color": "black", "linestyle": "-", "linewidth": 0.7},
        )
    bar = figure.colorbar(
        axes[0].collections[0], ax=axes, shrink=0.9, aspect=25, pad=0.02, extend="min"
    )
    bar.set_ticks(
        ticks := range(0, floor - 1, floor // 10), labels=list(map(_named, ticks))
    )
    bar.set_label(risk_meaning(panels[0]), fontsize=7.5)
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
    if crossed := [
        level for level in levels if (values < level).any() and (values > level).any()
    ]:
        centres = (np.arange(length) + 0.5 for length in values.shape)
        lines = ax.contour(
            *centres,
            values.T,
            crossed,
            **{f"{key}s": value for key, value in style.items()},
        )
        if name != "exact":
            for label in ax.clabel(lines, fmt=_named, fontsize=6, inline_spacing=1):
                label.set_bbox(
                    {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.6}
                )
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
                "marker": MARKERS[species % len(MARKERS)],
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
    names, time = first.species[:_MOST_SPECIES], first.data["time"].values
    figure, axes = panel_grid(first.title, len(names), height=2.2)
    legend = Legend()
    for species, ax in enumerate(axes):
        curves = ("risk_over_time", "risk_low", "risk_high")
        risk, low, high = (
            first[name][..., species, :].reshape(-1, len(time)) for name in curves
        )
        exact = first[EXACT][..., species].ravel()
        was_split = first["probability_method"][..., species].ravel() == "splitting"
        # Cells are told apart by their whole curves, since many end at 0 or 1.
        cells = np.flatnonzero(first["replicates"][..., species])
        areas = np.nan_to_num(risk[cells]).sum(axis=1)
        distinct = cells[np.unique(areas, return_index=True)[1]]
        chosen = (
            cells
            if len(cells) <= _MOST_CURVES
            else distinct[evenly(len(distinct), _MOST_CURVES)]
        )
        ends = risk[chosen, -1][risk[chosen, -1] > 0]
        is_small = bool(was_split[chosen].any() and (ends < _SMALL).any())
        for cell, colour in zip(
            chosen, sns.color_palette("colorblind", len(chosen)), strict=True
        ):
            shown = (
                np.where(risk[cell] > 0, risk[cell], np.nan) if is_small else risk[cell]
            )
            ax.plot(
                time, shown, color=colour, linewidth=1.1, label=first.describe(cell)
            )
            ax.fill_between(
                time, low[cell], high[cell], color=colour, alpha=0.22, linewidth=0
            )
            if exact[cell] >= (ends.min() * _SMALL if is_small else 0):
                point: Style = {
                    "marker": "o",
                    "markerfacecolor": "none",
                    "color": "black",
                    "linestyle": "",
                }
                legend["exact"] = ax.plot(
                    time[-1], exact[cell], clip_on=False, **point
                )[0]
        if is_small:
            ax.set_yscale("log")
            ax.set_ylim(ends.min() * _SMALL, min(1.0, 3 * np.nanmax(high[chosen])))
            ax.yaxis.set(
                major_formatter=lambda risk, _: _named(np.log10(risk)),
                minor_formatter=NullFormatter(),
            )
        else:
            top = min(1.02, 1.1 * np.nan_to_num(high[chosen], nan=1).max())
            # A little under zero, or a curve that stays there would lie hidden on the
            # axis.
            ax.set_ylim(-0.03 * top, top)
        title = ": ".join(filter(None, [names[species], first.caption]))
        ax.set(
            xlabel="t",
            ylabel="P(has touched the threshold)",
            xlim=(0, time[-1]),
            title=title,
        )
        ax.yaxis.label.set_fontsize(7.5)
        if len(risk) > 1:
            corner: Literal["best", "upper left"] = "best" if is_small else "upper left"
            ax.legend(
                fontsize=5.5,
                handlelength=1,
                frameon=True,
                framealpha=0.8,
                edgecolor="none",
                loc=corner,
            )
        sns.despine(ax=ax)
    add_legend(
        figure,
        {"95% at each time": Patch(color="#888888", alpha=0.3, linewidth=0)} | legend,
    )
    return figure
