"""The lines on a map: theory's boundaries, the measured ones, and the outlines of what
theorems cover."""

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.typing import LineStyleType
from scipy.ndimage import zoom

from ecosweep.common.arrays import Floats, Mask
from ecosweep.outputs.verdicts import DEPENDS
from ecosweep.plan.contours import zero_lines
from ecosweep.report.panels import Panel, cell_centres
from ecosweep.report.style import EXACT_COLOUR, MEASURED, Legend, Style, text

_BAND = 2
"""Standard errors on either side of a measured boundary, for 95%."""
_BAND_STEPS = 300
"""The band is drawn on a raster of so many points a side, so that it is smooth."""
_DASHES = (0, (3.0, 2.2))
_CLAIM_COLOURS = ["#0B5C9E", "#117733", "#882255", "#5A5A5A", "#8A6D00", "#332288"]
_CLAIM_DASHES: list[LineStyleType] = [
    "-",
    (0, (5, 1.5)),
    (0, (1.2, 1.2)),
    (0, (5, 1.2, 1, 1.2)),
]
_TICKS = [patheffects.withTickedStroke(spacing=9, angle=90, length=0.3, linewidth=0.5)]


def draw_theory(
    panel: Panel, ax: Axes, legend: Legend, in_cells: bool = True
) -> list[float]:
    """Draws theory's boundaries, on a heatmap if `in_cells`, and otherwise on curves.
    Gives the critical values, if there is just one axis."""
    values: list[float] = []
    for curve in panel.notes.boundaries:
        points = panel.cut(curve.fixed, curve.points)
        if not points or not len(points[0]):
            continue
        style: Style = {
            "color": "black",
            "linewidth": 1.2,
            "linestyle": "-" if curve.species else ":",
        }
        name = "theory, λ = 0" if curve.species else "mean-square limit"
        legend[name] = Line2D([], [], **style)
        at = list(map(panel.position, panel.plane, points)) if in_cells else points
        if len(at) == 2:
            ax.plot(*at, scalex=False, scaley=False, zorder=4, **style)
        else:
            values += points[0].tolist()
            for value in at[0]:
                ax.axvline(value, zorder=4, **style)
    return values


def _measured(panel: Panel) -> list[tuple[str, Floats, Floats]]:
    """What changes sign on a measured boundary, and the half width of its interval,
    each as [across, up].

    Where no rate could be measured, that is the chance of persisting, less a half.
    """
    found: dict[bytes, tuple[str, Floats, Floats]] = {}
    for species in range(len(panel.species)):
        rate = panel["measured_rate"][..., species]
        rate = np.where(np.isfinite(rate), rate, np.nan)
        error = panel["measured_error"][..., species]
        # Species with the same rates, such as E and I, share one line.
        found[rate.tobytes()] = "measured, 95%", rate, _BAND * error
        is_by_chance = panel["simulated"][..., species] == DEPENDS
        if np.isnan(rate).mean() > 0.5 and is_by_chance.any():
            low = panel["persistence_low"][..., species]
            high = panel["persistence_high"][..., species]
            chance = panel["persistence_probability"][..., species] - 0.5
            found[chance.tobytes()] = "even chance, 95%", chance, (high - low) / 2
    return list(found.values())


def draw_measured(panel: Panel, ax: Axes, legend: Legend) -> None:
    """On a map of two axes."""
    for name, value, margin in _measured(panel):
        lines = [np.transpose(line) for line in zero_lines(cell_centres(value), value)]
        if not lines:
            continue
        style: Style = {"color": MEASURED, "linewidth": 1.2, "linestyle": _DASHES}
        ax.add_collection(LineCollection(lines, zorder=5, **style), autolim=False)
        legend[name] = Line2D(
            [], [], path_effects=[_band_stroke(), patheffects.Normal()], **style
        )
        _draw_band(ax, value, margin)


def _draw_band(ax: Axes, value: Floats, margin: Floats) -> None:
    """Shades where the value is within its margin of zero."""
    across, up = cell_centres(value)
    if max(value.shape) < _BAND_STEPS:
        factors = np.divide(_BAND_STEPS, value.shape)
        value, margin = zoom(value, factors, order=1), zoom(margin, factors, order=1)
    across = np.linspace(across[0], across[-1], value.shape[0])
    up = np.linspace(up[0], up[-1], value.shape[1])
    with np.errstate(all="ignore"):
        margins = np.clip(value / margin, -1e3, 1e3)  # Finite, if a margin is zero.
    ax.contourf(across, up, margins.T, [-1, 1], colors=[MEASURED], alpha=0.35, zorder=3)


def draw_exact_level(
    ax: Axes, values: Floats, level: float, name: str, legend: Legend
) -> None:
    """The contour of an exact solution at one level, if the map crosses that."""
    if (values < level).any() and (values > level).any():
        centres = cell_centres(values)
        ax.contour(*centres, values.T, [level], colors=EXACT_COLOUR, linewidths=0.9)
        legend[name] = Line2D([], [], color=EXACT_COLOUR, linewidth=0.9)


def _band_stroke() -> patheffects.Stroke:
    return patheffects.Stroke(
        linewidth=5, alpha=0.3, dashes={"dash_offset": 0, "dash_list": None}
    )


def draw_outline(
    panel: Panel, ax: Axes, claim: int, colour: str, dashes: LineStyleType = "-"
) -> bool:
    """With ticks on the side that the claim covers. Says whether it has an outline
    here."""
    is_drawn = False
    for outline in panel.notes.outlines:
        if outline.claim != claim:
            continue
        points = panel.cut(outline.fixed, outline.points)
        if points is None or len(points) != 2:
            continue
        at = np.column_stack(list(map(panel.position, panel.plane, points)))
        # A stored outline has the covered side on its left, in the order of its own
        # axes. Swapping the axes mirrors it.
        if list(outline.points) != panel.plane:
            at = at[::-1]
        style: Style = {"color": colour, "zorder": 2}
        line = LineCollection([at], linewidth=0.6, linestyle=dashes, **style)
        ticks = LineCollection([at], linewidth=0, path_effects=_TICKS, **style)
        ax.add_collection(line, autolim=False)
        ax.add_collection(ticks, autolim=False)
        is_drawn = True
    return is_drawn


def draw_theorems(
    panel: Panel, ax: Axes, legend: Legend, styles: dict[str, int]
) -> None:
    """Outlines the claims about who survives. Claims with the same outline share an
    entry in the legend. `styles` numbers the entries, across all the panels."""
    notes = panel.notes
    by_outline: dict[str, list[int]] = {}
    for number, statement in enumerate(notes.statements):
        if statement.about_survival:
            lines = [each.points for each in notes.outlines if each.claim == number]
            by_outline.setdefault(repr(lines), []).append(number)
    for numbers in by_outline.values():
        name = _joint_name([notes.claims[number].claim for number in numbers])
        style = styles.get(name, len(styles))
        if style >= len(_CLAIM_COLOURS):
            continue
        colour = _CLAIM_COLOURS[style]
        dashes = _CLAIM_DASHES[style % len(_CLAIM_DASHES)]
        if draw_outline(panel, ax, numbers[0], colour, dashes):
            styles[name] = style
            legend[name] = Line2D([], [], color=colour, linewidth=0.7, linestyle=dashes)


def _joint_name(sources: list[str]) -> str:
    """As in "Theorem 6, 7"."""
    first, *others = dict.fromkeys(sources)
    kind = first.rpartition(" ")[0] + " "
    return text(", ".join([first, *(each.removeprefix(kind) for each in others)]), 26)


def mark(ax: Axes, cells: Mask, name: str, legend: Legend) -> None:
    """Crosses on the cells of a mask."""
    if cells.any():
        size = min(14, 6000 / cells.size + 0.5)
        across, up = (np.argwhere(cells) + 0.5).T
        # So that small crosses do not run together.
        width = min(0.6, np.sqrt(size) / 5)
        ax.scatter(
            across, up, marker="x", color="black", linewidths=width, s=size, zorder=6
        )
        legend[name] = Line2D(
            [], [], color="black", marker="x", markeredgewidth=0.6, linestyle="None"
        )
