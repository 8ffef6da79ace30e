"""Colours, labels and the look of every figure."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from ecosweep.errors import shorten
from ecosweep.reading.text import typeset

LINE_STYLES: list[Any] = ["-", (0, (5, 2)), (0, (6, 2, 1, 2)), (0, (3, 1)), (0, (8, 2)), (0, (3, 1, 1, 1, 1, 1))]
SPECIES_COLOURS = sns.color_palette("colorblind").as_hex()
_SETTINGS: Any = {
    # A dollar sign in a title is a dollar sign.
    "text.parse_math": False,
    "font.family": "DejaVu Sans",
    "svg.hashsalt": "ecosweep",
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
}


@contextmanager
def styled() -> Iterator[None]:
    with (
        sns.axes_style("ticks"),
        sns.plotting_context("paper", font_scale=1.15),
        mpl.rc_context(_SETTINGS),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def text(words: str, length: int = 60) -> str:
    """A user's words on one line, without the control characters that SVG cannot hold."""
    return shorten(" ".join("".join(letter if letter.isprintable() else " " for letter in words).split()), length)


def label(axis: str, variables: Any = ()) -> str:
    return typeset(axis) + ("(0)" if axis in variables else "")


def new_figure(title: str, width: float, height: float) -> Figure:
    figure = plt.figure(figsize=(width, height), layout="constrained")
    figure.suptitle(textwrap.fill(text(title, 200), int(width * 10)), fontsize="medium", fontweight="bold")
    return figure


def panel_grid(
    title: str, count: int, width: float = 3.6, height: float = 3.3, margin: float = 1.0, below: float = 0.9
) -> tuple[Figure, list[Any]]:
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
    rows = -(-count // columns)
    figure = new_figure(title, width * columns + margin, height * rows + below)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
