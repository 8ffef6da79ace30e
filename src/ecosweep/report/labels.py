"""Names written inside the regions of a map, clear of its lines where there is room."""

import textwrap
from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import ndimage

from ecosweep.common.arrays import Floats, Mask

_PIXELS = 120
"""A side of the raster on which room is sought."""
_LETTER, _LINE = 0.062, 0.125
"""Inches."""
_LUMINANCE = [0.3, 0.59, 0.11]


def _under_lines(ax: Axes, centres: list[Floats]) -> Mask:
    """[across, up]"""
    lines = [np.asarray(line.get_xydata()) for line in ax.lines]
    lines += [
        line
        for each in ax.collections
        if isinstance(each, LineCollection)
        for line in each.get_segments()
    ]
    found = np.zeros((_PIXELS, _PIXELS), dtype=bool)
    for line in (line[np.isfinite(line).all(axis=1)] for line in lines):
        if len(line):
            along = np.linspace(0, len(line) - 1, 2 * _PIXELS + 4 * len(line))
            places = (
                np.interp(along, np.arange(len(line)), line[:, axis]) for axis in (0, 1)
            )
            found[
                tuple(
                    np.searchsorted(grid, at).clip(max=_PIXELS - 1)
                    for grid, at in zip(centres, places, strict=True)
                )
            ] = True
    return found


def label_region(ax: Axes, region: Mask, name: str, ground: Floats) -> bool:
    """Writes the name at the region's roomiest place, if it fits. `ground` is each
    cell's colour."""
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
        pixels = np.ceil((box[::-1] if is_upright else box) / inches * _PIXELS).astype(
            int
        )
        if (fits := ndimage.minimum_filter(free, pixels, mode="constant")).any():
            room = ndimage.distance_transform_edt(np.pad(free, 1), sampling=inches)[
                1:-1, 1:-1
            ]
            # Of equally roomy places, the most central.
            room = room + ndimage.uniform_filter(room, _PIXELS // 3, mode="constant")
            across, up = np.unravel_index(np.argmax(room * fits), room.shape)
            under = ground[cells[0][across], cells[1][up]]
            written = ax.text(
                centres[0][across],
                centres[1][up],
                "\n".join(lines),
                ha="center",
                va="center",
                zorder=7,
            )
            written.set(
                color="white" if under @ _LUMINANCE < 0.5 else "#1A1A1A",
                rotation=90 * is_upright,
            )
            if free is inside:
                written.set_bbox(
                    {"facecolor": under, "edgecolor": "none", "pad": 1.2, "alpha": 0.85}
                )
            return True
    return False
