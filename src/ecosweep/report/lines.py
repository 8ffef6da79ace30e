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
from ecosweep.report.panels import Panel
from ecosweep.report.style import MEASURED, Legend, Style, text

_BAND = 2
"""Standard errors on either side of a measured boundary, for 95%."""
_BAND_STEPS = 300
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
    """Gives the critical values, if there is just one axis."""
    values: list[float] = []
    for curve in panel.notes.boundaries:
        if (
            not panel.plane
            or (points := panel.cut(curve.fixed, curve.points)) is None
            or not len(points[0])
        ):
            continue
        style: Style = {
            "color": "black",
            "linewidth": 1.2,
            "linestyle": "-" if curve.species else ":",
        }
        name = "theory, λ = 0" if curve.species else "mean-square limit"
        legend[name] = Line2D([], [], **style)
        at = [
            panel.position(axis, each) if in_cells else each
            for axis, each in zip(panel.plane, points, strict=True)
        ]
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
        rate, error = (
            panel["measured_rate"][..., species],
            panel["measured_error"][..., species],
        )
        rate = np.where(np.isfinite(rate), rate, np.nan)
        found[rate.tobytes()] = "measured, 95%", rate, _BAND * error
        if (
            np.isnan(rate).mean() > 0.5
            and (panel["simulated"][..., species] == DEPENDS).any()
        ):
            low, high = (
                panel["persistence_low"][..., species],
                panel["persistence_high"][..., species],
            )
            chance = panel["persistence_probability"][..., species] - 0.5
            found[chance.tobytes()] = "even chance, 95%", chance, (high - low) / 2
    return list(found.values())


def draw_measured(panel: Panel, ax: Axes, legend: Legend) -> None:
    """On a map of two axes."""
    for name, value, margin in _measured(panel):
        centres: list[Floats] = [np.arange(length) + 0.5 for length in value.shape]
        if not (lines := [np.transpose(line) for line in zero_lines(centres, value)]):
            continue
        style: Style = {"color": MEASURED, "linewidth": 1.2, "linestyle": _DASHES}
        ax.add_collection(LineCollection(lines, zorder=5, **style), autolim=False)
        legend[name] = Line2D(
            [], [], path_effects=[_band_stroke(), patheffects.Normal()], **style
        )
        if max(value.shape) < _BAND_STEPS:
            value, margin = (
                zoom(each, np.divide(_BAND_STEPS, each.shape), order=1)
                for each in (value, margin)
            )
        across, up = (
            np.linspace(each[0], each[-1], length)
            for each, length in zip(centres, value.shape, strict=True)
        )
        with np.errstate(all="ignore"):
            errors = np.clip(value / margin, -1e3, 1e3)
        ax.contourf(
            across, up, errors.T, [-1, 1], colors=[MEASURED], alpha=0.35, zorder=3
        )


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
        if (
            outline.claim == claim
            and (points := panel.cut(outline.fixed, outline.points))
            and len(points) == 2
        ):
            at = np.column_stack(
                [
                    panel.position(axis, each)
                    for axis, each in zip(panel.plane, points, strict=True)
                ]
            )
            # A stored outline has the covered side on its left, in the order of its own
            # axes.
            at = at if list(outline.points) == panel.plane else at[::-1]
            ax.add_collection(
                LineCollection(
                    [at], color=colour, linewidth=0.6, linestyle=dashes, zorder=2
                ),
                False,
            )
            ticks = LineCollection(
                [at], color=colour, linewidth=0, zorder=2, path_effects=_TICKS
            )
            ax.add_collection(ticks, autolim=False)
            is_drawn = True
    return is_drawn


def draw_theorems(
    panel: Panel, ax: Axes, legend: Legend, styles: dict[str, int]
) -> None:
    """Those about who survives. Claims with the same outline share an entry; `styles`
    numbers the entries."""
    notes = panel.notes
    groups: dict[str, list[int]] = {}
    for number, statement in enumerate(notes.statements):
        lines = repr(
            [outline.points for outline in notes.outlines if outline.claim == number]
        )
        if statement.about_survival:
            groups.setdefault(lines, []).append(number)
    for numbers in groups.values():
        first, *others = dict.fromkeys(notes.claims[number].claim for number in numbers)
        # As in "Theorem 6, 7".
        kind = first.rpartition(" ")[0] + " "
        name = text(
            ", ".join([first, *(other.removeprefix(kind) for other in others)]), 26
        )
        style = styles.get(name, len(styles))
        if style < len(_CLAIM_COLOURS):
            colour, dashes = (
                _CLAIM_COLOURS[style],
                _CLAIM_DASHES[style % len(_CLAIM_DASHES)],
            )
            if draw_outline(panel, ax, numbers[0], colour, dashes):
                styles[name] = style
                legend[name] = Line2D(
                    [], [], color=colour, linewidth=0.7, linestyle=dashes
                )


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
