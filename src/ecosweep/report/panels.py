"""A summary cut into the planes that figures show, and the parts that those figures share."""

import json
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib import patheffects
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator

from ecosweep.plan.spacing import is_logarithmic
from ecosweep.report.style import LINE_STYLES, label, text
from ecosweep.store.results import axes_of


@dataclass(frozen=True)
class Panel:
    """The first two axes that vary, in ascending order, at one value of each of the others."""

    data: xr.Dataset
    plane: list[str]
    facets: list[str]

    @property
    def caption(self) -> str:
        return ", ".join(f"{self.label(axis)} = {float(self.data[axis]):.4g}" for axis in self.facets)

    def label(self, axis: str) -> str:
        return label(axis, json.loads(self.data.attrs["model"])["state"])

    def position(self, axis: str, values: Any) -> Any:
        """In units of cells, as seaborn's heatmap has them."""
        grid = self.data[axis].values
        scale = np.log if is_logarithmic(grid) else np.asarray
        return np.interp(scale(values), scale(grid), np.arange(len(grid)) + 0.5, left=np.nan, right=np.nan)

    def heatmap(self, ax: Any, values: Any, **options: Any) -> None:
        # seaborn draws the whole figure after each heatmap, to measure tick labels that are not there.
        ax.figure.set_visible(False)
        sns.heatmap(
            values.T, ax=ax, cbar=False, xticklabels=False, yticklabels=False, rasterized=True, linewidths=0, **options
        )
        ax.figure.set_visible(True)
        ax.invert_yaxis()
        sns.despine(ax=ax, top=False, right=False)
        for axis, side in zip(self.plane, (ax.xaxis, ax.yaxis), strict=False):
            ticks = _ticks(self.data[axis].values)
            side.set_ticks(self.position(axis, ticks), [f"{tick:.4g}" for tick in ticks], rotation=0)
            side.set_label_text(self.label(axis))

    def curves(self) -> list[dict[str, Any]]:
        """The boundaries in this plane. For a slice of a map, the points where they cross it."""
        found = []
        for curve in json.loads(self.data.attrs["boundaries"]):
            if any(
                axis in self.plane or float(self.data[axis]) != value
                for axis, value in curve["fixed"].items()
                if axis in self.data.coords
            ):
                continue
            points = {axis: np.array(values) for axis, values in curve["points"].items()}
            if len(self.plane) == 1 and len(points) == 2 and self.plane[0] in points:
                (cut,) = points.keys() - set(self.plane)
                along, gap = points[self.plane[0]], points[cut] - float(self.data.coords.get(cut, np.nan))
                crossing = np.flatnonzero((gap[:-1] * gap[1:] <= 0) & (gap[:-1] != gap[1:]))
                points = {
                    self.plane[0]: np.unique(
                        along[crossing] + np.diff(along)[crossing] * gap[crossing] / -np.diff(gap)[crossing]
                    )
                }
            if set(points) == set(self.plane):
                found.append(curve | {"points": points})
        return found

    def draw_boundaries(self, ax: Any, legend: dict[str, Any], in_cells: bool = True) -> None:
        """Adds each kind of line to `legend`."""
        halo = [patheffects.withStroke(linewidth=3, foreground="white")]
        for curve in self.curves():
            if (name := curve_name(curve)) not in legend:
                drawn = sum(
                    isinstance(handle, Line2D) and handle.get_linestyle() != "None" for handle in legend.values()
                )
                legend[name] = Line2D(
                    [],
                    [],
                    color="black",
                    linewidth=1.5,
                    linestyle=LINE_STYLES[drawn % len(LINE_STYLES)] if curve["species"] else ":",
                )
            at = [
                self.position(axis, curve["points"][axis]) if in_cells else curve["points"][axis] for axis in self.plane
            ]
            lines = ax.plot(*at, scalex=False, scaley=False) if len(at) == 2 else [ax.axvline(value) for value in at[0]]
            for line in lines:
                transform, clip = line.get_transform(), line.get_clip_box()
                line.update_from(legend[name])
                line.set(transform=transform, clip_box=clip, path_effects=halo, zorder=4)


def curve_name(curve: dict[str, Any]) -> str:
    if not curve["species"]:
        return "limit of mean-square stability"
    return text(
        f"λ({curve['species']} | {', '.join(curve['residents'])}) = 0"
        if curve["residents"]
        else f"λ({curve['species']}) = 0"
    )


def _ticks(grid: Any) -> Any:
    logarithmic = is_logarithmic(grid)
    steps = np.diff(np.log(grid) if logarithmic else grid)
    if len(grid) > 7 and np.ptp(steps) < 0.01 * steps.mean():
        ticks = np.asarray(
            (LogLocator(numticks=7) if logarithmic else MaxNLocator(6, steps=[1, 2, 2.5, 3, 5, 10])).tick_values(
                grid[0], grid[-1]
            )
        )
        ticks = ticks[(ticks > grid[0] - 1e-9 * np.diff(grid)[0]) & (ticks < grid[-1] + 1e-9 * np.diff(grid)[-1])]
        if len(ticks) >= 3:
            return np.clip(ticks, grid[0], grid[-1])
    return grid[:: -(-len(grid) // 7)]


def panels_of(summary: xr.Dataset, most: int) -> list[Panel]:
    """Past `most`, evenly spaced facets stand for the rest."""
    if "species" not in summary.dims:
        summary = summary.expand_dims("species", axis=-1)
    axes = axes_of(summary)
    plane = [axis for axis in axes if summary.sizes[axis] > 1][:2]
    rest = [axis for axis in axes if axis not in plane]
    summary = (summary.sortby(plane) if plane else summary).transpose(*axes, "species")
    choices = list(product(*(range(summary.sizes[axis]) for axis in rest)))
    chosen = np.unique(np.linspace(0, len(choices) - 1, min(most, len(choices))).round().astype(int))
    facets = [
        axis for axis in json.loads(summary.attrs["settings"])["grid"] if axis in summary.coords and axis not in plane
    ]
    return [Panel(summary.isel(dict(zip(rest, choices[index], strict=True))), plane, facets) for index in chosen]


def add_legend(figure: Any, legend: dict[str, Any], beside: bool = False) -> None:
    if legend:
        columns = (
            1
            if beside
            else max(1, min(len(legend), int(figure.get_figwidth() / (0.9 + 0.075 * max(map(len, legend))))))
        )
        figure.legend(
            legend.values(),
            legend.keys(),
            loc="outside right center" if beside else "outside lower center",
            ncols=columns,
            fontsize="small",
            handlelength=2.6,
            handleheight=1.3,
        )
