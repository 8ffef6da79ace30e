"""A sweep over cases: who persists in how many, the spread of rates and risks, and what
they hang on."""

from collections.abc import Iterator

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ecosweep.analysis.sensitivity import rates_of, sensitivities
from ecosweep.analysis.shares import wilson
from ecosweep.common.arrays import Floats
from ecosweep.outputs.verdicts import DEPENDS, EXTINCT, PERSISTS, UNKNOWN
from ecosweep.plan.design import CASE
from ecosweep.report.outcomes import outcomes
from ecosweep.report.panels import Panel, evenly
from ecosweep.report.probabilities import risk_meaning
from ecosweep.report.style import (
    CHANCE_SHADES,
    COLUMN,
    Legend,
    Style,
    add_legend,
    colour_of,
    label_plainly,
    marker_of,
    new_figure,
    panel_grid,
)
from ecosweep.store.results import axes_of, case_columns

_MOST_POINTS, _MOST_SPECIES, _MOST_PARAMETERS = 3, 6, 20
"""As many points of the grid, species and parameters as one figure has room for."""
_RATE_BINS, _RISK_BINS = 30, 20
_MEANINGS = {
    "rate": "invasion rate",
    "extinction_probability": "extinction probability",
}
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
    if not varying:
        return _scattered(_at_some_points(summary)[0])
    # Any further axis is held at its first value.
    plane = varying[:2]
    rest = [axis for axis in axes_of(summary)[1:] if axis not in plane]
    data = summary.isel(dict.fromkeys(rest, 0)).sortby(plane)
    panel = Panel(data.transpose(CASE, *plane, "species", ...), plane, rest)
    return _shares_as_maps(panel) if len(plane) == 2 else _shares_as_curves(panel)


def _strongest(correlations: Floats, most: int) -> list[int]:
    """The parameters with the largest correlations, in falling order, from an array of
    [..., parameter]."""
    sizes = np.nan_to_num(np.abs(correlations))
    strength = sizes.reshape(-1, sizes.shape[-1]).max(axis=0)
    return np.argsort(-strength, kind="stable")[:most].tolist()


def _is_skewed(values: Floats) -> bool:
    least = values.min()
    return bool(least > 0 and np.median(values) - least < _SKEWED * np.ptp(values))


def _scattered(panel: Panel) -> Figure:
    """Each case's outcome, in the plane of the two parameters that the rates hang on
    most. With one parameter, the other axis is the lowest rate."""
    names = case_columns(panel.data)
    correlations = sensitivities(panel.data)["rate"][..., 0]
    shown = [names[column] for column in sorted(_strongest(correlations, 2))]
    across = panel[shown[0]]
    if len(shown) == 2:
        up, up_label = panel[shown[1]], panel.label(shown[1])
    else:
        up = rates_of(panel.data).fillna(np.inf).min("species").values
        up_label = "the lowest rate"

    figure, (ax,) = panel_grid(panel.title, 1)
    (codes,), kinds = outcomes(panel.species, panel["simulated"])
    size = float(np.clip(4000 / len(codes), 1.5, 18))  # Smaller as the cases crowd.
    legend = Legend()
    for code, (name, colour) in enumerate(kinds):
        here, marker = codes == code, marker_of(code)
        marks = ax.scatter(
            across[here], up[here], s=size, c=colour, marker=marker, rasterized=True
        )
        marks.set(edgecolor="#333333", linewidth=size / 60)
        legend[f"{name}: {here.mean():.0%}"] = Line2D(
            [], [], marker=marker, ls="", mfc=colour, mec="#333333", mew=0.4
        )
    ax.set(xlabel=panel.label(shown[0]), ylabel=up_label)
    if _is_skewed(across):
        ax.set_xscale("log")
        label_plainly(ax.xaxis)
    if len(shown) == 2 and _is_skewed(up):
        ax.set_yscale("log")
        label_plainly(ax.yaxis)
    sns.despine(ax=ax)
    add_legend(figure, legend)
    return figure


def _share_persisting(panel: Panel, column: str) -> Floats:
    """Of the cases, as [..., species]."""
    return np.asarray((panel[column] == PERSISTS).mean(axis=0))


def _shares_as_maps(panel: Panel) -> Figure:
    names = panel.species[:_MOST_SPECIES]
    shares = _share_persisting(panel, "simulated")
    figure, axes = panel_grid(panel.title, len(names), height=2.6)
    for species, ax in enumerate(axes):
        panel.shade(ax, shares[..., species], CHANCE_SHADES)
        ax.set_title(panel.heading(names[species]))
    figure.colorbar(
        axes[0].collections[0], ax=axes, shrink=0.9, aspect=25, pad=0.02, label=_SHARE
    )
    return figure


def _shares_as_curves(panel: Panel) -> Figure:
    by_paths = _share_persisting(panel, "simulated")
    by_theory = _share_persisting(panel, "theory")
    count = panel.data.sizes[CASE]
    figure, (ax,) = panel_grid(panel.title, 1, height=2.6)
    grid, legend = panel.along_its_axis(ax), Legend()
    for species, name in enumerate(panel.species[:_MOST_SPECIES]):
        share, colour = by_paths[:, species], colour_of(species)
        low, high = wilson((share * count).round(), np.array(count))
        ax.fill_between(grid, low, high, color=colour, alpha=0.25, linewidth=0)
        (marks,) = ax.plot(grid, share, marker_of(species), color=colour)
        (line,) = ax.plot(grid, by_theory[:, species], color="black", linewidth=0.8)
        legend |= {f"{name}, 95%": marks, "theory": line}
    ax.set(ylabel=_SHARE, ylim=(-0.03, 1.03))
    add_legend(figure, legend)
    return figure


def distributions(summary: xr.Dataset) -> Figure:
    """A row for each species, with histograms of its rate and of its risk."""
    panels = _at_some_points(summary)
    names, legend = panels[0].species[:_MOST_SPECIES], Legend()
    figure = new_figure(panels[0].title, 2 * COLUMN, 1.7 * len(names))
    rows = figure.subplots(len(names), 2, squeeze=False)
    for species, (left, right) in enumerate(rows):
        _draw_histograms(panels, species, left, right, legend)
    sns.despine(figure)
    add_legend(figure, legend)
    return figure


def _draw_histograms(
    panels: list[Panel], species: int, left: Axes, right: Axes, legend: Legend
) -> None:
    rates = [rates_of(panel.data).values[:, species] for panel in panels]
    rates = [each[np.isfinite(each)] for each in rates]
    rate_edges = np.histogram_bin_edges(np.concatenate(rates), _RATE_BINS)
    risk_edges = np.linspace(0, 1, _RISK_BINS + 1)
    alpha = 0.8 / len(panels) ** 0.5
    shares = []
    for number, panel in enumerate(panels):
        style: Style = {"color": colour_of(number), "alpha": alpha, "linewidth": 0}
        left.hist(rates[number], rate_edges.tolist(), **style)
        # A missing risk is put outside the bins.
        risks = np.nan_to_num(panel["extinction_probability"][:, species], nan=-1)
        right.hist(risks, risk_edges.tolist(), **style)
        if panel.caption:
            legend[panel.caption] = right.patches[-1]
        shares.append(f"{_share_persisting(panel, 'simulated')[species]:.0%}")
    name = panels[0].species[species]
    left.axvline(0, color="black", linewidth=0.8)
    left.set(
        xlabel="invasion rate",
        ylabel="cases",
        title=f"{name} persists in {', '.join(shares)}",
    )
    right.set(xlabel=risk_meaning(panels[0]), xlim=(0, 1), title=name)


def sensitivity(summary: xr.Dataset) -> Figure:
    """A row for each species, with the partial rank correlations of its rate and of its
    risk with the parameters that matter most."""
    panels, names = _at_some_points(summary), case_columns(summary)
    by_panel = [sensitivities(panel.data) for panel in panels]
    # [quantity, panel, species, parameter, the correlation and its two ends]
    found = np.array([[each[quantity] for each in by_panel] for quantity in _MEANINGS])
    shown = _strongest(found[..., 0], _MOST_PARAMETERS)
    labels = [panels[0].label(names[column]) for column in shown]
    species = panels[0].species[:_MOST_SPECIES]

    row_height = 0.75 + 0.11 * len(shown) * (1 + len(panels) / 2)
    figure = new_figure(panels[0].title, 2 * COLUMN, row_height * len(species))
    grid = figure.subplots(len(species), 2, sharex=True, sharey=True, squeeze=False)
    legend = Legend()
    for row, name in enumerate(species):
        for column, meaning in enumerate(_MEANINGS.values()):
            ax, own = grid[row, column], found[column, :, row]
            _draw_correlations(ax, panels, own[:, shown], legend)
            ax.set_title(f"{name}: {meaning}")
            ax.set_yticks(np.arange(len(shown)), labels)
            if np.isnan(own).all():
                _say_why_it_is_empty(ax)
    sns.despine(figure)
    add_legend(figure, legend)
    return figure


def _draw_correlations(
    ax: Axes, panels: list[Panel], correlations: Floats, legend: Legend
) -> None:
    """`correlations` is [panel, parameter, 3], each with the ends of its interval."""
    count = correlations.shape[1]
    for number, panel in enumerate(panels):
        value, low, high = correlations[number].T
        # The points of the grid are set a little apart within each parameter's row.
        heights = np.arange(count) + 0.25 * (number - (len(panels) - 1) / 2)
        colour = colour_of(number)
        ax.hlines(heights, low, high, color=colour, linewidth=1)
        (marks,) = ax.plot(value, heights, marker_of(number), color=colour)
        legend[f"{panel.caption or 'partial rank correlation'}, 95%"] = marks
    ax.axvline(0, color="black", linewidth=0.6)
    ax.set(xlim=(-1.03, 1.03), ylim=(count - 0.4, -0.6))


def _say_why_it_is_empty(ax: Axes) -> None:
    words = "no variation, or too few cases"
    ax.text(
        0.5, 0.5, words, transform=ax.transAxes, ha="center", backgroundcolor="white"
    )
