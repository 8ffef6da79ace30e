"""The phase diagram: who is left in the long run, over one axis or two."""

import json

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ecosweep.common.arrays import Mask, anywhere
from ecosweep.outputs.verdicts import DEPENDS, UNKNOWN, disagree, verdicts_in
from ecosweep.report.labels import label_region
from ecosweep.report.lifetimes import bounded_counts, lifetimes
from ecosweep.report.lines import draw_measured, draw_theorems, draw_theory, mark
from ecosweep.report.outcomes import CHANCE, UNDECIDED, outcomes
from ecosweep.report.panels import Panel
from ecosweep.report.style import CHANCE_SHADES, Legend, add_legend, panel_grid, text

_SHADES = LinearSegmentedColormap.from_list("chance", CHANCE_SHADES)


def phase_diagram(panels: list[Panel]) -> Figure:
    if bounded_counts(panels):
        return lifetimes(panels)
    return (
        _over_two_axes(panels) if len(panels[0].plane) == 2 else _along_one_axis(panels)
    )


def _swatch(colour: str) -> Patch:
    return Patch(facecolor=colour, edgecolor="#777777", linewidth=0.4)


def _differs(panel: Panel) -> Mask:
    """[..., species]: from theory, in a cell that was simulated."""
    return disagree(*verdicts_in(panel.data)) & (panel["replicates"] > 0)


def _by_chance(panel: Panel) -> Mask:
    """[..., species]: where chance decides, or where there is no rate and losses are
    still going on."""
    chance = panel["persistence_probability"]
    is_open = (
        (panel["simulated"] == UNKNOWN)
        & np.isnan(panel["measured_rate"])
        & (chance > 0)
        & (chance < 1)
    )
    return ((panel["simulated"] == DEPENDS) | is_open) & np.isfinite(chance)


def _over_two_axes(panels: list[Panel]) -> Figure:
    first = panels[0]
    is_chance = [_by_chance(panel) for panel in panels]
    verdicts = (
        np.where(mask, DEPENDS, panel["simulated"])
        for panel, mask in zip(panels, is_chance, strict=True)
    )
    codes, kinds = outcomes(first.species, *verdicts)
    shaded = int(np.argmax(np.sum(is_chance, axis=(0, 1, 2))))
    figure, axes = panel_grid(
        first.title, len(panels), height=2.75 if np.any(is_chance) else 3.05
    )
    legend: Legend = {}
    styles: dict[str, int] = {}
    grounds = []
    for ax, panel, code, mask in zip(axes, panels, codes, is_chance, strict=True):
        panel.heatmap(
            ax,
            code,
            ListedColormap([colour for _, colour in kinds]),
            -0.5,
            len(kinds) - 0.5,
        )
        grounds.append(np.array([to_rgb(colour) for _, colour in kinds])[code])
        if (mask := anywhere(mask)).any():
            chance = panel["persistence_probability"][..., shaded]
            ax.pcolormesh(
                np.where(mask, chance, np.nan).T,
                cmap=_SHADES,
                vmin=0,
                vmax=1,
                rasterized=True,
            )
            grounds[-1][mask] = _SHADES(chance[mask])[:, :3]
        draw_theory(panel, ax, legend)
        draw_measured(panel, ax, legend)
        if json.loads(first.data.attrs["settings"])["figures"]["claims"]:
            draw_theorems(panel, ax, legend, styles)
        mark(
            ax,
            anywhere(_differs(panel)),
            "not as in theory",
            legend,
        )
        ax.set_title(panel.caption)
    if np.any(is_chance):
        bar = figure.colorbar(
            ScalarMappable(cmap=_SHADES),
            ax=axes,
            shrink=0.7,
            aspect=22,
            pad=0.02,
            ticks=[0, 0.5, 1],
        )
        bar.set_label(f"P({first.species[shaded]} persists)", fontsize=7.5)
        bar.outline.set_linewidth(0.5)

    figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
    unlabelled: Legend = {}
    for number, (name, colour) in enumerate(kinds):
        regions = [
            (ax, code == number, ground)
            for ax, code, ground in zip(axes, codes, grounds, strict=True)
        ]
        placed = [
            name != UNDECIDED and label_region(ax, mask, text(name), ground)
            for ax, mask, ground in regions
            if mask.any()
        ]
        if not all(placed) and not (name == CHANCE and any(placed)):
            unlabelled[text(name, 30)] = _swatch(colour)
    add_legend(figure, unlabelled | legend)
    return figure


def _along_one_axis(panels: list[Panel]) -> Figure:
    rows = ("theory", "simulated")
    codes, kinds = outcomes(
        panels[0].species, *(panel[row] for panel in panels for row in rows)
    )
    legend: Legend = {text(name, 30): _swatch(colour) for name, colour in kinds}
    figure, axes = panel_grid(panels[0].title, len(panels), height=1.05)
    for index, (ax, panel) in enumerate(zip(axes, panels, strict=True)):
        strips = np.column_stack(
            [np.atleast_1d(code) for code in codes[2 * index : 2 * index + 2]]
        )
        panel.heatmap(
            ax,
            strips,
            ListedColormap([colour for _, colour in kinds]),
            -0.5,
            len(kinds) - 0.5,
        )
        ax.set_yticks([0.5, 1.5], rows, rotation=0)
        ax.set_title(panel.caption)
        draw_theory(panel, ax, legend)
        ax.axhline(1, color="white", linewidth=2)
        differs = np.atleast_1d(_differs(panel).any(axis=-1))
        mark(
            ax,
            np.column_stack([np.zeros_like(differs), differs]),
            "not as in theory",
            legend,
        )
    add_legend(figure, legend)
    return figure
