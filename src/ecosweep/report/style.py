"""Colours, labels and the look of every figure. A single panel is one journal column
wide, in 8-point type."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib import pyplot as plt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecosweep.common.errors import shorten
from ecosweep.reading.text import typeset

COLUMN = 3.45
"""Inches: 88 mm."""
SPECIES_COLOURS = sns.color_palette("colorblind").as_hex()
MARKERS = "osD^v"
MEASURED = "#D55E00"
CHANCE_SHADES = ["#6A3589", "#B183C4", "#F6ECF8"]
Legend = dict[str, Artist]
Style = dict[str, Any]
"""Keyword arguments of matplotlib's."""
_LETTERS_PER_INCH = 13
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
    return shorten(
        " ".join(
            "".join(letter if letter.isprintable() else " " for letter in words).split()
        ),
        length,
    )


def label(axis: str, variables: tuple[str, ...] | list[str] = ()) -> str:
    return typeset(axis) + ("(0)" if axis in variables else "")


def colour_of(species: int) -> str:
    return str(SPECIES_COLOURS[species % len(SPECIES_COLOURS)])


def new_figure(title: str, width: float, height: float) -> Figure:
    """The title's lines are added to the height."""
    title, longest = text(title, 200), int(width * _LETTERS_PER_INCH)
    # Lines of about equal length, so that no word is left alone on the last.
    lines = len(textwrap.wrap(title, longest))
    fills = (
        textwrap.fill(title, letters)
        for letters in range(len(title) // max(lines, 1) + 1, longest + 1)
    )
    title = next((each for each in fills if each.count("\n") < lines), title)
    figure = plt.figure(
        figsize=(width, height + 0.15 * (2 + title.count("\n"))), layout="constrained"
    )
    figure.suptitle(title, fontsize=8.5, fontweight="bold")
    return figure


def panel_grid(
    title: str, count: int, height: float = 2.9, width: float = COLUMN
) -> tuple[Figure, list[Axes]]:
    """Several panels share two columns."""
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
    rows, shrink = -(-count // columns), min(1.0, 2.1 * COLUMN / width / columns)
    figure = new_figure(
        title, width * columns * shrink, (height * shrink + 0.15 * (count > 1)) * rows
    )
    return figure, [
        figure.add_subplot(rows, columns, index + 1) for index in range(count)
    ]


def add_legend(figure: Figure, legend: Legend) -> None:
    """Under the panels, which keep their size."""
    if not legend:
        return
    entry = 0.5 + max(map(len, legend)) / 18
    columns = max(1, min(len(legend), int(figure.get_figwidth() / entry)))
    figure.set_figheight(
        figure.get_figheight() + 0.1 + 0.145 * -(-len(legend) // columns)
    )
    figure.legend(
        legend.values(),
        legend.keys(),
        loc="outside lower center",
        ncols=columns,
        columnspacing=1.2,
    )
