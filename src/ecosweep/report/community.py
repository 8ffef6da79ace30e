"""Figures that still read with hundreds of species: richness, abundances by rank, and
members against time."""

import json

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from ecosweep.common.arrays import Floats
from ecosweep.outputs.verdicts import DEPENDS, PERSISTS, UNKNOWN
from ecosweep.report.outcomes import MOST_NAMED, RICHNESS_SHADES
from ecosweep.report.panels import Panel, evenly
from ecosweep.report.probabilities import NO_PATHS, RISK_SHADES, risk_meaning
from ecosweep.report.style import (
    COLUMN,
    Legend,
    Style,
    add_colour_bar,
    add_legend,
    colour_of,
    label,
    new_figure,
    panel_grid,
    text,
)

_SOURCES = {"simulated": "paths", "theory": "theory"}
_PLAIN = "{x:g}"
_DECADES = 8
"""Of abundance under the largest. Anything rarer is drawn at the bottom."""
_MOST_CURVES, _MOST_LABELS, _MOST_FACETS = 6, 12, 8
_WIDE_RANGE = 30
"""Abundances whose largest is over this many times their least get a log scale."""


def has_many(dataset: xr.Dataset, dimension: str) -> bool:
    """Whether a model's families have too many members to draw each by its name."""
    if dataset.sizes.get(dimension, 0) <= MOST_NAMED:
        return False
    return "indices" in json.loads(dataset.attrs["model"])


def _counts(panel: Panel, source: str) -> tuple[Floats, Floats]:
    """How many species persist, and how many may. NaN where none is decided."""
    verdicts = panel[source]
    is_known = (verdicts != UNKNOWN).any(axis=-1)
    sure, possible = ([PERSISTS], [PERSISTS, DEPENDS, UNKNOWN])
    low, high = (np.isin(verdicts, each).sum(axis=-1) for each in (sure, possible))
    return np.where(is_known, low, np.nan), np.where(is_known, high, np.nan)


def richness(panels: list[Panel]) -> Figure:
    count = panels[0].data.sizes["species"]
    meaning = f"species that persist, of {count:,}"
    if len(panels[0].plane) == 2:
        maps = [
            (panel, name, _counts(panel, source)[0])
            for panel in panels[:_MOST_FACETS]
            for source, name in _SOURCES.items()
        ]
        return _maps(maps, RICHNESS_SHADES, meaning, count)
    figure, axes = panel_grid(panels[0].title, len(panels), height=2.3)
    legend: Legend = {}
    for ax, panel in zip(axes, panels, strict=True):
        grid = panel.along_its_axis(ax) if panel.plane else np.zeros(1)
        for number, (source, name) in enumerate(_SOURCES.items()):
            low, high = map(np.atleast_1d, _counts(panel, source))
            style: Style = {"color": colour_of(number), "marker": "o+"[number]}
            ax.plot(grid, low, linewidth=number, **style)
            ax.vlines(grid, low, high, color=colour_of(number), alpha=0.4)
            legend[name] = Line2D([], [], linewidth=number, **style)
            if (high > low).any():
                legend["undecided"] = Line2D([], [], color="grey", marker="|", ls="")
        ax.set(ylabel=meaning, ylim=(0, 1.04 * count))
    add_legend(figure, legend)
    return figure


def share_lost(panels: list[Panel]) -> Figure:
    """The extinction probability, averaged over the species."""
    meaning = f"mean {risk_meaning(panels[0])}"
    shares = [panel["extinction_probability"].mean(axis=-1) for panel in panels]
    if len(panels[0].plane) == 2:
        maps = [(panel, "", each) for panel, each in zip(panels, shares, strict=True)]
        return _maps(maps, RISK_SHADES, meaning, 1)
    figure, axes = panel_grid(panels[0].title, len(panels), height=2.3)
    for ax, panel, share in zip(axes, panels, shares, strict=True):
        if panel.plane:
            ax.plot(panel.along_its_axis(ax), share, marker="o")
            ax.set(ylabel=meaning, ylim=(-0.03, 1.03))
        else:
            risks = np.sort(panel["extinction_probability"])[::-1]
            ax.plot(np.arange(1, len(risks) + 1), risks, drawstyle="steps-mid")
            ax.set(
                xlabel="species, by rank",
                ylabel=risk_meaning(panel),
                ylim=(-0.03, 1.03),
            )
    sns.despine(figure)
    return figure


def _maps(
    maps: list[tuple[Panel, str, Floats]], shades: list[str], meaning: str, most: float
) -> Figure:
    figure, axes = panel_grid(maps[0][0].title, len(maps), height=2.7)
    for ax, (panel, name, values) in zip(axes, maps, strict=True):
        panel.shade(ax, values, shades, 0, most)
        ax.set(title=panel.heading(name), facecolor=NO_PATHS)
    add_colour_bar(figure, axes, meaning)
    return figure


def rank_abundance(panels: list[Panel]) -> Figure:
    """Of a few cells, spread evenly through the first panel."""
    panel = panels[0]
    means = panel["mean"].reshape(-1, panel.data.sizes["species"])
    figure, (ax,) = panel_grid(panel.title, 1, height=2.3)
    chosen, legend = evenly(len(means), _MOST_CURVES), Legend()
    colours = sns.color_palette("crest", len(chosen))
    for cell, colour in zip(chosen, colours, strict=True):
        ranked = -np.sort(-means[cell])
        (line,) = ax.plot(np.arange(1, len(ranked) + 1), ranked, color=colour)
        if panel.plane:
            legend[panel.describe(int(cell))] = line
    largest = _largest(means)
    ax.set(
        yscale="log",
        ylim=(largest / 10**_DECADES, 2 * largest),
        xlabel="species, by rank",
        ylabel="mean abundance",
        title=panel.caption,
    )
    ax.yaxis.set(major_formatter=_PLAIN, minor_formatter=NullFormatter())
    sns.despine(figure)
    add_legend(figure, legend)
    return figure


def _largest(values: Floats) -> float:
    return float(np.max(values, initial=0, where=np.isfinite(values))) or 1.0


def members(cell: xr.Dataset, title: str) -> Figure:
    """One cell's first sample path, and the median of many."""
    has_regime = "switching" in json.loads(cell.attrs["model"])
    cell = cell.isel(variable=slice(-1 if has_regime else None))
    shown = {
        "one path": cell["sample_path"].values[0],
        "median": cell["path_median"].values,
    }
    largest = _largest(shown["one path"])
    least = np.nanmin(shown["one path"], initial=largest)
    scale = Normalize(least, largest)
    if 0 <= least < largest / _WIDE_RANGE:
        scale = LogNorm(max(least, largest / 10**_DECADES), largest, clip=True)
    figure = new_figure(title, 2.1 * COLUMN, 2.9)
    axes = figure.subplots(1, 2, sharey=True)
    for ax, (name, values) in zip(axes, shown.items(), strict=True):
        image = ax.imshow(
            np.maximum(values.T, scale.vmin or 0),
            norm=scale,
            cmap="mako_r",
            aspect="auto",
            interpolation="nearest",
            extent=(0, float(cell["time"][-1]), values.shape[1] - 0.5, -0.5),
        )
        ax.set(title=name, xlabel="t", facecolor=NO_PATHS)
    _name_some(axes[0], cell["variable"].values.tolist())
    figure.colorbar(
        image, ax=axes, label="abundance", format=_PLAIN, aspect=25, pad=0.02
    )
    return figure


def _name_some(ax: Axes, names: list[str]) -> None:
    rows = evenly(len(names), _MOST_LABELS)
    ax.set_yticks(rows, [label(text(names[row], 20)) for row in rows])
