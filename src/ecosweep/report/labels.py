"""Names written inside the regions of a map, clear of its lines where there is room."""

import textwrap
from collections.abc import Iterator
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import ndimage

from ecosweep.common.arrays import Floats, Mask

_PIXELS = 120
"""A side of the raster on which room is sought."""
_LETTER, _LINE = 0.062, 0.125
"""Inches: the width of a letter, and the height of a line."""
_LUMINANCE = [0.3, 0.59, 0.11]
"""The weights of red, green and blue in how bright a colour looks (ITU-R BT.601)."""


def _lines_on(ax: Axes) -> Iterator[Floats]:
    """Each line that has been drawn, as [point, coordinate], without its gaps."""
    lines = [np.asarray(line.get_xydata()) for line in ax.lines]
    for collection in ax.collections:
        if isinstance(collection, LineCollection):
            lines += collection.get_segments()
    for line in lines:
        points = line[np.isfinite(line).all(axis=1)]
        if len(points):
            yield points


def _under_lines(ax: Axes, centres: list[Floats]) -> Mask:
    """[across, up]: the pixels of the raster that some line passes through."""
    found = np.zeros((_PIXELS, _PIXELS), dtype=bool)
    for line in _lines_on(ax):
        # So many samples that a line leaves out no pixel.
        along = np.linspace(0, len(line) - 1, 2 * _PIXELS + 4 * len(line))
        pixels = []
        for grid, coordinate in zip(centres, line.T, strict=True):
            samples = np.interp(along, np.arange(len(line)), coordinate)
            pixels.append(np.searchsorted(grid, samples).clip(max=_PIXELS - 1))
        found[tuple(pixels)] = True
    return found


def _roomiest(free: Mask, box: Floats, inches: Floats) -> tuple[int, int] | None:
    """The pixel furthest from the edge of the free area, among those on which a box can
    be centred within it. `box` and the panel's `inches` are each a width and a
    height."""
    pixels = np.ceil(box / inches * _PIXELS).astype(int)
    fits = ndimage.minimum_filter(free, pixels, mode="constant")
    if not fits.any():
        return None
    framed = np.pad(free, 1)  # The panel's frame is an edge too.
    room = ndimage.distance_transform_edt(framed, sampling=inches)[1:-1, 1:-1]
    # Of equally roomy places, the most central.
    room = room + ndimage.uniform_filter(room, _PIXELS // 3, mode="constant")
    across, up = np.unravel_index(np.argmax(room * fits), room.shape)
    return int(across), int(up)


def label_region(ax: Axes, region: Mask, name: str, ground: Floats) -> bool:
    """Writes the name at the region's roomiest place, and says whether it fitted.
    `ground` is each cell's colour.

    It is tried on one line, wrapped, and upright; first clear of the map's lines, and
    then over them.
    """
    inches = np.array(ax.get_window_extent().size) / ax.figure.dpi
    centres: list[Floats] = [
        low + (high - low) * (np.arange(_PIXELS) + 0.5) / _PIXELS
        for low, high in (ax.get_xlim(), ax.get_ylim())
    ]
    cells = [each.astype(int) for each in centres]
    inside = region[np.ix_(*cells)]
    clear = inside & ~_under_lines(ax, centres)
    layouts = [(len(name), False), (len(name) * 2 // 3, False), (len(name), True)]
    for free, (letters, is_upright) in product((clear, inside), layouts):
        lines = textwrap.wrap(name, max(letters, 1), break_long_words=False)
        box = np.array([_LETTER * max(map(len, lines)), _LINE * len(lines)]) + _LETTER
        place = _roomiest(free, box[::-1] if is_upright else box, inches)
        if place is None:
            continue
        across, up = place
        under = ground[cells[0][across], cells[1][up]]
        written = ax.text(
            centres[0][across],
            centres[1][up],
            "\n".join(lines),
            ha="center",
            va="center",
            zorder=7,
            color="white" if under @ _LUMINANCE < 0.5 else "#1A1A1A",
            rotation=90 if is_upright else 0,
        )
        if free is inside:  # It may lie over a line, which a backing then hides.
            written.set_bbox(
                {"facecolor": under, "edgecolor": "none", "pad": 1.2, "alpha": 0.85}
            )
        return True
    return False
