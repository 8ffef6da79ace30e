"""Colours, labels and the look of every figure. A single panel is one journal column
wide, in 8-point type."""

import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib import pyplot as plt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FormatStrFormatter, NullFormatter

from ecosweep.common.errors import shorten
from ecosweep.reading.text import typeset

COLUMN = 3.45
"""Inches: 88 mm."""
SPECIES_COLOURS = sns.color_palette("colorblind").as_hex()
MARKERS = "osD^v"
MEASURED = "#D55E00"
EXACT_COLOUR = "#0072B2"
"""Of a contour that comes from an exact solution, and not from the paths."""
CHANCE_SHADES = ["#6A3589", "#B183C4", "#F6ECF8"]
Legend = dict[str, Artist]
Style = dict[str, Any]
"""Keyword arguments of matplotlib's."""
_LETTERS_PER_INCH, _LEGEND_LETTERS_PER_INCH = 13, 18
_LINE, _LEGEND_LINE = 0.15, 0.145
"""Inches, for a line of a title and of a legend. Like all the sizes in figures, these
only decide the look."""
_WIDEST = 2.1 * COLUMN
"""Two columns of a journal, and the gap between them."""
_SETTINGS: Any = {
    # A dollar sign in a title is a dollar sign.
    "text.parse_math": False,
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "axes.labelsize": 9,
    "axes.titlesize": 8,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "axes.linewidth": 0.7,
    "xtick.major.width": 0.7,
    "ytick.major.width": 0.7,
    "xtick.major.size": 3,
    "ytick.major.size": 3,
    "lines.markersize": 3.5,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "svg.hashsalt": "ecosweep",
    # TrueType, embedded, so that text stays text. Journals refuse the default Type 3.
    "pdf.fonttype": 42,
}


@contextmanager
def styled() -> Iterator[None]:
    with (
        sns.axes_style("ticks"),
        sns.plotting_context("paper"),
        mpl.rc_context(_SETTINGS),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def text(words: str, length: int = 60) -> str:
    """A user's words on one line, without the control characters that SVG cannot
    hold."""
    printable = "".join(letter if letter.isprintable() else " " for letter in words)
    return shorten(" ".join(printable.split()), length)


def label(axis: str, variables: Sequence[str] = ()) -> str:
    """An axis that names one of the variables sets its start, as in x(0)."""
    return typeset(axis) + ("(0)" if axis in variables else "")


def colour_of(species: int) -> str:
    return str(SPECIES_COLOURS[species % len(SPECIES_COLOURS)])


def marker_of(species: int) -> str:
    return MARKERS[species % len(MARKERS)]


def swatch(colour: str) -> Patch:
    """A legend's sample of a region's colour."""
    return Patch(facecolor=colour, edgecolor="#777777", linewidth=0.4)


def label_plainly(axis: Axis) -> None:
    """On a log scale: 0.01 in place of 10⁻², and no labels on the minor ticks."""
    axis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())


def _in_even_lines(title: str, longest: int) -> str:
    """As few lines as fit, of about equal length, so that no word is left alone."""
    lines = len(textwrap.wrap(title, longest))
    for letters in range(len(title) // max(lines, 1) + 1, longest + 1):
        wrapped = textwrap.fill(title, letters)
        if wrapped.count("\n") < lines:
            return wrapped
    return title


def new_figure(title: str, width: float, height: float) -> Figure:
    """Sizes are in inches. The title's lines are added to the height."""
    title = _in_even_lines(text(title, 200), int(width * _LETTERS_PER_INCH))
    height += _LINE * (2 + title.count("\n"))
    figure = plt.figure(figsize=(width, height), layout="constrained")
    figure.suptitle(title, fontsize=8.5, fontweight="bold")
    return figure


def _columns_for(panels: int) -> int:
    if panels <= 3:
        return panels
    if panels == 4:
        return 2
    return 3 if panels <= 9 else 4


def panel_grid(
    title: str, count: int, height: float = 2.9, width: float = COLUMN
) -> tuple[Figure, list[Axes]]:
    """`count` panels of this size, shrunk if they would be wider than a page."""
    columns = _columns_for(count)
    rows = math.ceil(count / columns)
    shrink = min(1.0, _WIDEST / width / columns)
    heading = _LINE if count > 1 else 0
    figure = new_figure(
        title, width * columns * shrink, (height * shrink + heading) * rows
    )
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    return figure, axes


def add_colour_bar(
    figure: Figure, axes: list[Axes], meaning: str, extend: str = "neither"
) -> Colorbar:
    """One bar for the heatmaps of all these panels, which share their scale."""
    bar = figure.colorbar(
        axes[0].collections[0], ax=axes, shrink=0.9, aspect=25, pad=0.02, extend=extend
    )
    bar.set_label(meaning, fontsize=7.5)
    return bar


def add_legend(figure: Figure, legend: Legend) -> None:
    """Under the panels, which keep their size."""
    if not legend:
        return
    entry_width = 0.5 + max(map(len, legend)) / _LEGEND_LETTERS_PER_INCH
    columns = max(1, min(len(legend), int(figure.get_figwidth() / entry_width)))
    rows = math.ceil(len(legend) / columns)
    figure.set_figheight(figure.get_figheight() + 0.1 + _LEGEND_LINE * rows)
    figure.legend(
        legend.values(),
        legend.keys(),
        loc="outside lower center",
        ncols=columns,
        columnspacing=1.2,
    )
