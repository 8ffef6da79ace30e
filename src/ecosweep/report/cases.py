"""A sweep over cases: who persists in how many, the spread of rates and risks, and what
they hang on."""

from collections.abc import Iterator

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FormatStrFormatter, NullFormatter

from ecosweep.analysis.sensitivity import rates_of, sensitivities
from ecosweep.analysis.shares import wilson
from ecosweep.outputs.verdicts import DEPENDS, EXTINCT, PERSISTS, UNKNOWN
from ecosweep.plan.design import CASE
from ecosweep.report.outcomes import outcomes
from ecosweep.report.panels import Panel, evenly
from ecosweep.report.probabilities import risk_meaning
from ecosweep.report.style import (
    CHANCE_SHADES,
    COLUMN,
    MARKERS,
    Legend,
    add_legend,
    colour_of,
    new_figure,
    panel_grid,
)
from ecosweep.store.results import axes_of, case_columns

_MOST_POINTS, _MOST_SPECIES, _MOST_PARAMETERS, _BINS = 3, 6, 20, 30
_SKEWED = 0.2
"""Positive values whose median is within this share of their range from the least are
drawn on a log scale."""
_SHARE = "share of cases that persist"


def shares_in_words(summary: xr.Dataset) -> Iterator[str]:
    crossed = " at all the points of the grid" * (len(axes_of(summary)) > 1)
    for name in summary["species"].values.tolist():
        simulated, theory = (
            summary[column].sel(species=name).values
            for column in ("simulated", "theory")
        )
        counts = {
            verdict: int((simulated == verdict).sum())
            for verdict in (PERSISTS, EXTINCT, DEPENDS, UNKNOWN)
        }
        yield (
            f"{name} persists in {counts[PERSISTS]:,} of {simulated.size:,} "
            f"cases{crossed} ({counts[PERSISTS] / simulated.size:.1%}; by theory, "
            f"{np.mean(theory == PERSISTS):.1%}). It dies out in {counts[EXTINCT]:,}, "
            f"chance decides in {counts[DEPENDS]:,}, and {counts[UNKNOWN]:,} are "
            "undecided."
        )


def _at_some_points(summary: xr.Dataset) -> list[Panel]:
    """All the cases, at a few points of the grid."""
    axes = axes_of(summary)[1:]
    points = list(np.ndindex(*(summary.sizes[axis] for axis in axes)))
    chosen = (
        dict(zip(axes, points[index], strict=True))
        for index in evenly(len(points), _MOST_POINTS)
    )
    return [
        Panel(summary.isel(point).transpose(CASE, "species", ...), [CASE], axes)
        for point in chosen
    ]


def outcomes_of_cases(summary: xr.Dataset) -> Figure:
    varying = [axis for axis in axes_of(summary)[1:] if summary.sizes[axis] > 1]
    return (
        _over_the_grid(summary, varying[:2])
        if varying
        else _scattered(_at_some_points(summary)[0])
    )


def _scattered(panel: Panel) -> Figure:
    """In the plane of the two parameters that the rates hang on most."""
    names = case_columns(panel.data)
    strength = np.nan_to_num(np.abs(sensitivities(panel.data)["rate"][..., 0])).max(
        axis=0
    )
    shown = [
        names[column] for column in sorted(np.argsort(-strength, kind="stable")[:2])
    ]
    figure, (ax,) = panel_grid(panel.title, 1)
    across = panel[shown[0]]
    up = (
        panel[shown[1]]
        if len(shown) > 1
        else rates_of(panel.data).fillna(np.inf).min("species").values
    )
    (codes,), kinds = outcomes(panel.species, panel["simulated"])
    legend, size = Legend(), float(np.clip(4000 / len(codes), 1.5, 18))
    for code, (name, colour) in enumerate(kinds):
        here = codes == code
        marks = ax.scatter(
            across[here],
            up[here],
            s=size,
            c=colour,
            marker=MARKERS[code % len(MARKERS)],
            rasterized=True,
        )
        marks.set(edgecolor="#333333", linewidth=size / 60)
        legend[f"{name}: {here.mean():.0%}"] = Line2D(
            [],
            [],
            marker=MARKERS[code % len(MARKERS)],
            ls="",
            mfc=colour,
            mec="#333333",
            mew=0.4,
        )
    ax.set(
        xlabel=panel.label(shown[0]),
        ylabel=panel.label(shown[1]) if len(shown) > 1 else "the lowest rate",
    )
    for name, side, set_scale in zip(
        shown, (ax.xaxis, ax.yaxis), (ax.set_xscale, ax.set_yscale), strict=False
    ):
        if (values := panel[name]).min() > 0 and np.median(
            values
        ) - values.min() < _SKEWED * np.ptp(values):
            set_scale("log")
            side.set(
                major_formatter=FormatStrFormatter("%g"),
                minor_formatter=NullFormatter(),
            )
    sns.despine(ax=ax)
    add_legend(figure, legend)
    return figure


def _over_the_grid(summary: xr.Dataset, plane: list[str]) -> Figure:
    """At the first value of any further axis."""
    rest = [axis for axis in axes_of(summary)[1:] if axis not in plane]
    panel = Panel(
        summary.isel(dict.fromkeys(rest, 0))
        .sortby(plane)
        .transpose(CASE, *plane, "species", ...),
        plane,
        rest,
    )
    by_paths, by_theory = (
        (panel[column] == PERSISTS).mean(axis=0) for column in ("simulated", "theory")
    )
    names, count = panel.species[:_MOST_SPECIES], summary.sizes[CASE]
    figure, axes = panel_grid(
        panel.title, len(names) if len(plane) == 2 else 1, height=2.6
    )
    if len(plane) == 2:
        for species, ax in enumerate(axes):
            panel.heatmap(
                ax,
                by_paths[..., species],
                sns.blend_palette(CHANCE_SHADES, as_cmap=True),
            )
            ax.set_title(": ".join(filter(None, [names[species], panel.caption])))
        figure.colorbar(
            axes[0].collections[0],
            ax=axes,
            shrink=0.9,
            aspect=25,
            pad=0.02,
            label=_SHARE,
        )
        return figure
    grid, legend = panel.along_its_axis(axes[0]), Legend()
    for species, name in enumerate(names):
        low, high = wilson((by_paths[:, species] * count).round(), np.array(count))
        axes[0].fill_between(
            grid, low, high, color=colour_of(species), alpha=0.25, linewidth=0
        )
        marker = MARKERS[species % len(MARKERS)]
        legend[f"{name}, 95%"] = axes[0].plot(
            grid, by_paths[:, species], marker, color=colour_of(species)
        )[0]
        legend["theory"] = axes[0].plot(
            grid, by_theory[:, species], color="black", linewidth=0.8
        )[0]
    axes[0].set(ylabel=_SHARE, ylim=(-0.03, 1.03))
    add_legend(figure, legend)
    return figure


def distributions(summary: xr.Dataset) -> Figure:
    panels = _at_some_points(summary)
    names, legend = panels[0].species[:_MOST_SPECIES], Legend()
    figure = new_figure(panels[0].title, 2 * COLUMN, 1.7 * len(names))
    for species, (left, right) in enumerate(
        figure.subplots(len(names), 2, squeeze=False)
    ):
        rates = [rates_of(panel.data).values[:, species] for panel in panels]
        finite = np.concatenate(rates)[np.isfinite(np.concatenate(rates))]
        for number, (panel, own) in enumerate(zip(panels, rates, strict=True)):
            style = {
                "color": colour_of(number),
                "alpha": 0.8 / len(panels) ** 0.5,
                "linewidth": 0,
            }
            left.hist(
                own[np.isfinite(own)], np.histogram_bin_edges(finite, _BINS), **style
            )
            bars = right.hist(
                np.nan_to_num(panel["extinction_probability"][:, species], nan=-1),
                np.linspace(0, 1, 21),
                **style,
            )[2]
            legend |= {panel.caption: bars[0]} if panel.caption else {}
        left.axvline(0, color="black", linewidth=0.8)
        persisting = ", ".join(
            f"{np.mean(panel['simulated'][:, species] == PERSISTS):.0%}"
            for panel in panels
        )
        left.set(
            xlabel="invasion rate",
            ylabel="cases",
            title=f"{names[species]} persists in {persisting}",
        )
        right.set(xlabel=risk_meaning(panels[0]), xlim=(0, 1), title=names[species])
    sns.despine(figure)
    add_legend(figure, legend)
    return figure


def sensitivity(summary: xr.Dataset) -> Figure:
    panels, names = _at_some_points(summary), case_columns(summary)
    found = [sensitivities(panel.data) for panel in panels]
    strength = np.nan_to_num(
        np.abs([list(each.values()) for each in found])[..., 0]
    ).max(axis=(0, 1, 2))
    shown = np.argsort(-strength, kind="stable")[:_MOST_PARAMETERS]
    species, rows, legend = (
        panels[0].species[:_MOST_SPECIES],
        np.arange(len(shown)),
        Legend(),
    )
    figure = new_figure(
        panels[0].title,
        2 * COLUMN,
        (0.75 + 0.11 * len(shown) * (1 + len(panels) / 2)) * len(species),
    )
    for index, axes in enumerate(
        figure.subplots(len(species), 2, sharex=True, sharey=True, squeeze=False)
    ):
        for ax, quantity, meaning in zip(
            axes, found[0], ("invasion rate", "extinction probability"), strict=True
        ):
            for number, (panel, each) in enumerate(zip(panels, found, strict=True)):
                value, low, high = each[quantity][index, shown].T
                heights = rows + 0.25 * (number - (len(panels) - 1) / 2)
                ax.hlines(heights, low, high, color=colour_of(number), linewidth=1)
                legend[f"{panel.caption or 'partial rank correlation'}, 95%"] = ax.plot(
                    value, heights, MARKERS[number], color=colour_of(number)
                )[0]
            ax.axvline(0, color="black", linewidth=0.6)
            ax.set(
                title=f"{species[index]}: {meaning}",
                xlim=(-1.03, 1.03),
                ylim=(len(shown) - 0.4, -0.6),
            )
            ax.set_yticks(rows, [panels[0].label(names[column]) for column in shown])
            if np.isnan([each[quantity][index] for each in found]).all():
                ax.text(
                    0.5,
                    0.5,
                    "no variation, or too few cases",
                    transform=ax.transAxes,
                    ha="center",
                    backgroundcolor="white",
                )
    sns.despine(figure)
    add_legend(figure, legend)
    return figure
