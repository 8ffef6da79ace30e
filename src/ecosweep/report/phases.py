"""The phase diagram: who is left in the long run, over one axis or two."""

import json

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, to_rgb
from matplotlib.figure import Figure

from ecosweep.common.arrays import Floats, Ints, Mask, anywhere
from ecosweep.outputs.verdicts import DEPENDS, UNKNOWN, disagree, verdicts_in
from ecosweep.report.labels import label_region
from ecosweep.report.lifetimes import bounded_counts, lifetimes
from ecosweep.report.lines import draw_measured, draw_theorems, draw_theory, mark
from ecosweep.report.outcomes import CHANCE, UNDECIDED, Outcome, outcomes
from ecosweep.report.panels import Panel
from ecosweep.report.style import (
    CHANCE_SHADES,
    Legend,
    add_legend,
    panel_grid,
    swatch,
    text,
)

_SHADES = LinearSegmentedColormap.from_list("chance", CHANCE_SHADES)
_NOT_AS_IN_THEORY = "not as in theory"


def phase_diagram(panels: list[Panel]) -> Figure:
    if bounded_counts(panels):
        return lifetimes(panels)
    if len(panels[0].plane) == 2:
        return _over_two_axes(panels)
    return _along_one_axis(panels)


def _differs(panel: Panel) -> Mask:
    """[..., species]: where a simulated cell's verdict differs from theory's."""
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
    # One species' probability is shaded: the one whose fate is most often by chance.
    shaded = int(np.argmax(np.sum(is_chance, axis=(0, 1, 2))))
    has_shading = np.any(is_chance)
    height = 2.75 if has_shading else 3.05
    figure, axes = panel_grid(first.title, len(panels), height)
    shows_claims = json.loads(first.data.attrs["settings"])["figures"]["claims"]
    colours = [colour for _, colour in kinds]
    legend: Legend = {}
    styles: dict[str, int] = {}
    grounds = []
    for ax, panel, code, mask in zip(axes, panels, codes, is_chance, strict=True):
        chance = panel["persistence_probability"][..., shaded]
        grounds.append(_colour_cells(panel, ax, code, colours, anywhere(mask), chance))
        draw_theory(panel, ax, legend)
        draw_measured(panel, ax, legend)
        if shows_claims:
            draw_theorems(panel, ax, legend, styles)
        mark(ax, anywhere(_differs(panel)), _NOT_AS_IN_THEORY, legend)
        ax.set_title(panel.caption)
    if has_shading:
        _add_bar_of_chance(figure, axes, first.species[shaded])
    # Whether a name fits its region depends on the panels' final sizes.
    figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
    unlabelled = _name_regions(axes, codes, kinds, grounds)
    add_legend(figure, unlabelled | legend)
    return figure


def _colour_cells(
    panel: Panel,
    ax: Axes,
    codes: Ints,
    colours: list[str],
    is_shaded: Mask,
    chance: Floats,
) -> Floats:
    """Colours each cell by its outcome, or by the chance where it is shaded. Gives the
    colours as [across, up, red green blue], for the labels that go on top."""
    panel.paint(ax, codes, colours)
    ground = np.array([to_rgb(colour) for colour in colours])[codes]
    if is_shaded.any():
        shown = np.where(is_shaded, chance, np.nan)
        ax.pcolormesh(shown.T, cmap=_SHADES, vmin=0, vmax=1, rasterized=True)
        ground[is_shaded] = _SHADES(chance[is_shaded])[:, :3]
    return ground


def _add_bar_of_chance(figure: Figure, axes: list[Axes], species: str) -> None:
    bar = figure.colorbar(
        ScalarMappable(cmap=_SHADES),
        ax=axes,
        shrink=0.7,
        aspect=22,
        pad=0.02,
        ticks=[0, 0.5, 1],
    )
    bar.set_label(f"P({species} persists)", fontsize=7.5)
    bar.outline.set_linewidth(0.5)


def _name_regions(
    axes: list[Axes], codes: list[Ints], kinds: list[Outcome], grounds: list[Floats]
) -> Legend:
    """Writes each outcome's name in its regions. Gives legend entries for the outcomes
    whose names did not fit everywhere."""
    unlabelled: Legend = {}
    for number, (name, colour) in enumerate(kinds):
        placed = [
            name != UNDECIDED and label_region(ax, code == number, text(name), ground)
            for ax, code, ground in zip(axes, codes, grounds, strict=True)
            if (code == number).any()
        ]
        # Where chance decides, one label is enough, since the colour bar says the rest.
        is_named = all(placed) or (name == CHANCE and any(placed))
        if not is_named:
            unlabelled[text(name, 30)] = swatch(colour)
    return unlabelled


def _along_one_axis(panels: list[Panel]) -> Figure:
    """Two strips in each panel: theory's outcomes, and above them the simulated."""
    rows = ("theory", "simulated")
    verdicts = (panel[row] for panel in panels for row in rows)
    codes, kinds = outcomes(panels[0].species, *verdicts)
    legend: Legend = {text(name, 30): swatch(colour) for name, colour in kinds}
    figure, axes = panel_grid(panels[0].title, len(panels), height=1.05)
    for index, (ax, panel) in enumerate(zip(axes, panels, strict=True)):
        strips = np.column_stack([codes[2 * index], codes[2 * index + 1]])
        panel.paint(ax, strips, [colour for _, colour in kinds])
        ax.set_yticks([0.5, 1.5], rows, rotation=0)
        ax.set_title(panel.caption)
        draw_theory(panel, ax, legend)
        ax.axhline(1, color="white", linewidth=2)
        differs = np.atleast_1d(_differs(panel).any(axis=-1))
        crosses = np.column_stack([np.zeros_like(differs), differs])
        mark(ax, crosses, _NOT_AS_IN_THEORY, legend)
    add_legend(figure, legend)
    return figure
