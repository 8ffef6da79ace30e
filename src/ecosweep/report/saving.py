"""Writes a figure as PNG, SVG and PDF."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fontTools import subset
from fontTools.ttLib import TTFont
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from ecosweep.report.style import COLUMN, new_figure, styled

_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
"""So that the same results give the same bytes."""
_QUICK_PNG = {"compress_level": 3}
"""The default takes twice as long, for a file that is little smaller."""
_LAYOUT_TABLES = ["GSUB", "GPOS", "GDEF", "MATH", "kern"]


@contextmanager
def _without_layout_tables() -> Iterator[None]:
    """A PDF has its glyphs placed already, and cutting these tables down takes as long
    as drawing a figure.

    matplotlib has no setting for it, so they are dropped as fontTools opens the font.
    """
    if (load_font := getattr(subset, "load_font", None)) is None:
        yield  # It only saves time.
        return

    def load_bare_font(*arguments: Any, **options: Any) -> TTFont:
        font = load_font(*arguments, **options)
        for table in _LAYOUT_TABLES if isinstance(font, TTFont) else ():
            if table in font:
                del font[table]
        return font

    subset.load_font = load_bare_font
    try:
        yield
    finally:
        subset.load_font = load_font


def save(figure: Figure, stem: Path, dpi: int) -> None:
    """Closes the figure. It is laid out once, since `savefig` would draw it twice for
    each format to do so."""
    figure.set_dpi(dpi)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    figure.savefig(f"{stem}.png", dpi=dpi, pil_kwargs=_QUICK_PNG)
    with _without_layout_tables():
        for suffix, metadata in _UNDATED.items():
            figure.savefig(f"{stem}.{suffix}", dpi=2 * dpi, metadata=metadata)
    plt.close(figure)


def rehearse() -> None:
    """Loads the fonts and writers that every figure needs."""
    with styled(), _without_layout_tables():
        figure = new_figure("ecosweep", COLUMN, 0)
        for suffix in ("png", *_UNDATED):
            figure.savefig(io.BytesIO(), format=suffix)
        plt.close(figure)
