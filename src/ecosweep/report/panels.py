"""A summary cut into the planes that figures show."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from ecosweep.common.arrays import Array, Floats, Ints
from ecosweep.common.errors import shorten
from ecosweep.outputs.notes import Notes
from ecosweep.plan.spacing import is_logarithmic
from ecosweep.report.filling import filled, refined_axes, was_run
from ecosweep.report.style import Style, label, text
from ecosweep.store.results import axes_of

_FEW = 7
"""Along an axis of no more values, each has a tick and its whole cell."""
_LONGEST_NAME = 24
_ROOM = 30
"""The characters of tick labels that fit along a panel."""


@dataclass(frozen=True)
class Panel:
    """The first two axes that vary, in ascending order, at one value of each of the
    others."""

    data: xr.Dataset
    plane: list[str]
    facets: list[str]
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

    def describe(self, cell: int) -> str:
        """By its number in the plane."""
        position = (
            np.unravel_index(cell, [self.data.sizes[axis] for axis in self.plane])
            if self.plane
            else ()
        )
        parts = []
        for axis, index in zip(self.plane, position, strict=True):
            # A case goes by a label that tells it from the others, if its table has
            # one.
            labels = (
                each
                for each in self.data.coords.values()
                if each.dims == (axis,) and each.dtype.kind in "UO"
            )
            if (
                names := next(
                    (each for each in labels if len(set(each.values)) == len(each)),
                    None,
                )
            ) is not None:
                parts.append(
                    f"{names.name} = {shorten(str(names.values[index]), _LONGEST_NAME)}"
                )
            else:
                value = self.data[axis].values[index]
                parts.append(
                    f"{self.label(axis)} = "
                    f"{value:{'d' if isinstance(value, np.integer) else '.3g'}}"
                )
        return ", ".join(parts)

    def __getitem__(self, name: str) -> Array:
        """As [..., species]. A number that an older release did not store is NaN."""
        return (
            self.data[name].values
            if name in self.data
            else np.full(self.data["theory"].shape, np.nan)
        )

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
        """Of [across, up]."""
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

    def along_its_axis(self, ax: Axes) -> Floats:
        """Sets up the horizontal axis for curves, and gives the values along it."""
        grid: Floats = self.data[self.plane[0]].values
        if is_logarithmic(grid):
            ax.set_xscale("log")
            ax.xaxis.set(
                major_formatter=FormatStrFormatter("%g"),
                minor_formatter=NullFormatter(),
            )
        ax.set(xlabel=self.label(self.plane[0]), title=self.caption)
        sns.despine(ax=ax)
        return grid

    def cut(
        self, fixed: dict[str, float], points: dict[str, list[float]]
    ) -> list[Floats] | None:
        """A stored curve's coordinates in this plane, if it lies there. For a slice of
        a map, where it crosses."""
        for axis, value in fixed.items():
            if axis in self.data.coords and (
                axis in self.plane or float(self.data[axis]) != value
            ):
                return None
        if len(self.plane) == 1 and len(points) == 2 and self.plane[0] in points:
            (other,) = points.keys() - set(self.plane)
            along = np.array(points[self.plane[0]])
            gap = np.array(points[other]) - float(self.data.coords.get(other, np.nan))
            crossing = np.flatnonzero((gap[:-1] * gap[1:] <= 0) & (gap[:-1] != gap[1:]))
            return [
                np.unique(
                    along[crossing]
                    + np.diff(along)[crossing] * gap[crossing] / -np.diff(gap)[crossing]
                )
            ]
        return (
            [np.array(points[axis]) for axis in self.plane]
            if set(points) == set(self.plane)
            else None
        )


def _ticks(grid: Floats) -> Floats:
    logarithmic = is_logarithmic(grid)
    steps = np.diff(np.log(grid) if logarithmic else grid)
    is_crowded = len(grid) > _FEW or sum(len(f"{value:.4g}") for value in grid) > _ROOM
    if is_crowded and np.ptp(steps) < 0.01 * steps.mean():
        in_logs = [
            LogLocator(numticks=6, subs=subs) for subs in ((1,), (1, 3), (1, 2, 5))
        ]
        for locator in (
            in_logs if logarithmic else [MaxNLocator(5, steps=[1, 2, 3, 4, 5, 10])]
        ):
            ticks = np.asarray(locator.tick_values(grid[0], grid[-1]))
            ticks = ticks[
                (ticks > grid[0] - 1e-9 * np.diff(grid)[0])
                & (ticks < grid[-1] + 1e-9 * np.diff(grid)[-1])
            ]
            if len(ticks) >= 3:
                return np.clip(ticks, grid[0], grid[-1])
    return grid[:: -(-len(grid) // _FEW)]


def evenly(count: int, most: int) -> Ints:
    return np.unique(np.linspace(0, count - 1, min(most, count)).round().astype(int))


def panels_of(summary: xr.Dataset, most: int) -> list[Panel]:
    """Past `most`, evenly spaced facets stand for the rest."""
    if "species" not in summary.dims:
        summary = summary.expand_dims("species", axis=-1)
    axes = axes_of(summary)
    varying = [axis for axis in axes if summary.sizes[axis] > 1]
    first = sorted(varying, key=lambda axis: axis not in refined_axes(summary))[:2]
    plane = [axis for axis in varying if axis in first]
    rest = [axis for axis in axes if axis not in plane]
    unsorted = [
        axis for axis in plane if not summary.indexes[axis].is_monotonic_increasing
    ]
    summary = (summary.sortby(unsorted) if unsorted else summary).transpose(
        *axes, "species", ...
    )
    choices = list(product(*(range(summary.sizes[axis]) for axis in rest)))
    chosen = evenly(len(choices), most)
    grid = json.loads(summary.attrs["settings"])["grid"]
    facets = [axis for axis in grid if axis in summary.coords and axis not in plane]
    cuts = (summary.isel(dict(zip(rest, choices[k], strict=True))) for k in chosen)
    return [
        Panel(filled(cut), plane, facets, None if was_run(cut).all() else cut)
        for cut in cuts
    ]
