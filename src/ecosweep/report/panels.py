"""A summary cut into the planes that figures show."""

import json
import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.ticker import Locator, LogLocator, MaxNLocator
from numpy.typing import ArrayLike

from ecosweep.common.arrays import Array, Floats, Ints
from ecosweep.common.errors import shorten
from ecosweep.outputs.notes import Notes
from ecosweep.plan.spacing import is_logarithmic
from ecosweep.report.filling import filled, refined_axes, was_run
from ecosweep.report.style import Style, label, label_plainly, text
from ecosweep.store.results import axes_of

_FEW = 7
"""Along an axis of no more values, each has a tick and its whole cell."""
_LONGEST_NAME = 24
"""Characters of a case's label, in a legend."""
_EVEN = 0.01
"""An axis is evenly spaced if its steps differ by under this share."""
_ROUNDING = 1e-9
"""A tick may lie this share of a step outside its axis."""
_ROOM = 30
"""The characters of tick labels that fit along a panel."""


@dataclass(frozen=True)
class Panel:
    """The first two axes that vary, in ascending order, at one value of each of the
    others."""

    data: xr.Dataset
    plane: list[str]
    facets: list[str]
    """The other axes, whose values the caption gives."""
    unfilled: xr.Dataset | None = None
    """Where `refine` passed over some cells, and `data` has them filled in."""

    def as_run(self) -> "Panel":
        """For a figure that shows single cells. The others are left out, or blank."""
        if (data := self.unfilled) is None:
            return self
        if len(self.plane) == 1:
            data = data.isel({self.plane[0]: was_run(data).values})
        return replace(self, data=data.sel(species=self.data["species"]))

    @cached_property
    def notes(self) -> Notes:
        return Notes.of(self.data.attrs)

    @property
    def title(self) -> str:
        return str(self.data.attrs["title"])

    @property
    def horizon(self) -> float:
        return float(json.loads(self.data.attrs["settings"])["horizon"])

    @property
    def species(self) -> list[str]:
        return [text(name, 30) for name in self.data["species"].values]

    @property
    def caption(self) -> str:
        parts = [
            f"{self.label(axis)} = {float(self.data[axis]):.4g}" for axis in self.facets
        ]
        if self.unfilled is not None:
            mask = was_run(self.unfilled)
            parts.append(f"{int(mask.sum()):,} of {mask.size:,} cells simulated")
        return ", ".join(parts)

    def heading(self, name: str) -> str:
        """A title for the panel of one species, or of one source of verdicts."""
        return ": ".join(filter(None, [name, self.caption]))

    def describe(self, cell: int) -> str:
        """A cell's place in words, from its number in the plane."""
        if not self.plane:
            return ""
        indices = np.unravel_index(cell, [self.data.sizes[axis] for axis in self.plane])
        return ", ".join(map(self._describe_along, self.plane, map(int, indices)))

    def _describe_along(self, axis: str, index: int) -> str:
        # A case goes by a label that tells it from the others, if its table has one.
        for name, labels in self.data.coords.items():
            is_text = labels.dims == (axis,) and labels.dtype.kind in "UO"
            if is_text and len(set(labels.values)) == len(labels):
                return f"{name} = {shorten(str(labels.values[index]), _LONGEST_NAME)}"
        value = self.data[axis].values[index]
        shown = f"{value:d}" if isinstance(value, np.integer) else f"{value:.3g}"
        return f"{self.label(axis)} = {shown}"

    def __getitem__(self, name: str) -> Array:
        """As [..., species]. A number that an older release did not store is NaN."""
        if name in self.data:
            return self.data[name].values
        return np.full(self.data["theory"].shape, np.nan)

    def label(self, axis: str) -> str:
        return label(axis, list(json.loads(self.data.attrs["model"])["state"]))

    def position(self, axis: str, values: ArrayLike) -> Floats:
        """In units of cells, as seaborn's heatmap has them."""
        grid = self.data[axis].values
        scale = np.log if is_logarithmic(grid) else np.asarray
        # Stored curves have seven digits, and may end that much outside the grid.
        inside = np.clip(values, grid[0], grid[-1])
        values = np.where(np.isclose(values, inside, rtol=1e-6, atol=0), inside, values)
        return np.interp(
            scale(values),
            scale(grid),
            np.arange(len(grid)) + 0.5,
            left=np.nan,
            right=np.nan,
        )

    def heatmap(
        self,
        ax: Axes,
        values: Array,
        colours: Colormap | str,
        low: float = 0,
        high: float = 1,
    ) -> None:
        """Draws values, as [across, up], with the plane's ticks and labels."""
        # seaborn draws the whole figure after each heatmap, to measure tick labels that
        # are not there.
        ax.figure.set_visible(False)
        bare: Style = {
            "cbar": False,
            "xticklabels": False,
            "yticklabels": False,
            "linewidths": 0,
        }
        sns.heatmap(
            values.T, ax=ax, cmap=colours, vmin=low, vmax=high, rasterized=True, **bare
        )
        ax.figure.set_visible(True)
        ax.set(xlim=(0, values.shape[0]), ylim=(0, values.shape[1]))
        sns.despine(ax=ax, top=False, right=False)
        for axis, side, limits in zip(
            self.plane, (ax.xaxis, ax.yaxis), ("xlim", "ylim"), strict=False
        ):
            grid = self.data[axis].values
            ticks = _ticks(grid)
            side.set_ticks(
                self.position(axis, ticks),
                [f"{tick:.4g}".replace("-", "−") for tick in ticks],
                rotation=0,
            )
            side.set_label_text(self.label(axis))
            if len(grid) > _FEW:
                ax.set(**{limits: (0.5, len(grid) - 0.5)})

    def shade(
        self,
        ax: Axes,
        values: Array,
        shades: list[str],
        low: float = 0,
        high: float = 1,
    ) -> None:
        """A heatmap whose colour passes through these shades from `low` to `high`."""
        self.heatmap(ax, values, sns.blend_palette(shades, as_cmap=True), low, high)

    def paint(self, ax: Axes, codes: Array, colours: list[str]) -> None:
        """A heatmap of categories, in which code n has the nth colour."""
        self.heatmap(ax, codes, ListedColormap(colours), -0.5, len(colours) - 0.5)

    def along_its_axis(self, ax: Axes) -> Floats:
        """Sets up the horizontal axis for curves, and gives the values along it."""
        grid: Floats = self.data[self.plane[0]].values
        if is_logarithmic(grid):
            ax.set_xscale("log")
            label_plainly(ax.xaxis)
        ax.set(xlabel=self.label(self.plane[0]), title=self.caption)
        sns.despine(ax=ax)
        return grid

    def cut(
        self, fixed: dict[str, float], points: dict[str, list[float]]
    ) -> list[Floats] | None:
        """A stored curve's coordinates in this plane, if it lies there. For a slice of
        a map, where it crosses."""
        for axis, value in fixed.items():
            if axis in self.plane:
                return None
            if axis in self.data.coords and float(self.data[axis]) != value:
                return None
        if set(points) == set(self.plane):
            return [np.array(points[axis]) for axis in self.plane]
        if len(self.plane) == 1 and len(points) == 2 and self.plane[0] in points:
            (other,) = points.keys() - set(self.plane)
            level = float(self.data.coords.get(other, np.nan))
            along = np.array(points[self.plane[0]])
            return [_zeros(along, np.array(points[other]) - level)]
        return None


def _zeros(along: Floats, height: Floats) -> Floats:
    """Where a curve through these points crosses zero, by linear interpolation."""
    before, after = height[:-1], height[1:]
    crosses = (before * after <= 0) & (before != after)
    start, run = along[:-1][crosses], np.diff(along)[crosses]
    return np.unique(start + run * before[crosses] / (before - after)[crosses])


def cell_centres(values: Array) -> list[Floats]:
    """Along each axis of a heatmap of these values."""
    return [np.arange(length) + 0.5 for length in values.shape]


def _ticks(grid: Floats) -> Floats:
    """Round numbers along an even axis whose own values would be crowded. Otherwise
    some of its own values."""
    logarithmic = is_logarithmic(grid)
    steps = np.diff(np.log(grid) if logarithmic else grid)
    letters = sum(len(f"{value:.4g}") for value in grid)
    is_crowded = len(grid) > _FEW or letters > _ROOM
    if is_crowded and np.ptp(steps) < _EVEN * steps.mean():
        locators: list[Locator] = [MaxNLocator(5, steps=[1, 2, 3, 4, 5, 10])]
        if logarithmic:
            within_a_decade = [(1,), (1, 3), (1, 2, 5)]
            locators = [LogLocator(numticks=6, subs=each) for each in within_a_decade]
        low = grid[0] - _ROUNDING * (grid[1] - grid[0])
        high = grid[-1] + _ROUNDING * (grid[-1] - grid[-2])
        for locator in locators:
            ticks = np.asarray(locator.tick_values(grid[0], grid[-1]))
            ticks = ticks[(ticks > low) & (ticks < high)]
            if len(ticks) >= 3:
                return np.clip(ticks, grid[0], grid[-1])
    return grid[:: math.ceil(len(grid) / _FEW)]


def evenly(count: int, most: int) -> Ints:
    """At most so many of `count` places, evenly spread from the first to the last."""
    return np.unique(np.linspace(0, count - 1, min(most, count)).round().astype(int))


def panels_of(summary: xr.Dataset, most: int) -> list[Panel]:
    """Past `most`, evenly spaced facets stand for the rest."""
    if "species" not in summary.dims:
        summary = summary.expand_dims("species", axis=-1)
    axes = axes_of(summary)
    varying = [axis for axis in axes if summary.sizes[axis] > 1]
    # The axes that `refine` sharpened come first.
    first = sorted(varying, key=lambda axis: axis not in refined_axes(summary))[:2]
    plane = [axis for axis in varying if axis in first]
    rest = [axis for axis in axes if axis not in plane]
    unsorted = [
        axis for axis in plane if not summary.indexes[axis].is_monotonic_increasing
    ]
    if unsorted:
        summary = summary.sortby(unsorted)
    summary = summary.transpose(*axes, "species", ...)
    choices = list(product(*(range(summary.sizes[axis]) for axis in rest)))
    chosen = evenly(len(choices), most)
    grid = json.loads(summary.attrs["settings"])["grid"]
    facets = [axis for axis in grid if axis in summary.coords and axis not in plane]
    cuts = (summary.isel(dict(zip(rest, choices[k], strict=True))) for k in chosen)
    return [
        Panel(filled(cut), plane, facets, None if was_run(cut).all() else cut)
        for cut in cuts
    ]
