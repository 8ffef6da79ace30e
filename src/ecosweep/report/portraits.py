"""One cell up close: sample paths, the phase portrait, and densities."""

from typing import Any

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ecosweep.report.panels import add_legend
from ecosweep.report.style import SPECIES_COLOURS, label, new_figure

_FIRST, _SECOND, _EXACT = SPECIES_COLOURS[0], SPECIES_COLOURS[1], SPECIES_COLOURS[3]
_MOST_VARIABLES, _MOST_PATHS = 6, 10


def portrait(cell: xr.Dataset, title: str) -> Figure:
    names = [label(name) for name in cell["variable"].values]
    rows = min(len(names), _MOST_VARIABLES)
    figure = new_figure(title, 10.5 if len(names) > 1 else 7.5, max(2.0 * rows, 2.8) + 1.0)
    grid = figure.add_gridspec(2 * rows, 3 if len(names) > 1 else 2, width_ratios=[2.2, 1, 1.3][: 2 + (len(names) > 1)])
    legend: dict[str, Any] = {
        "sample paths": Line2D([], [], color=_FIRST),
        "without noise": Line2D([], [], color="black", linestyle="--"),
        "simulated density": Patch(color=_FIRST, alpha=0.5),
    }
    for index in range(rows):
        over_time, density = (figure.add_subplot(grid[2 * index : 2 * index + 2, column]) for column in (0, 1))
        _draw_paths(over_time, cell, lambda values, index=index: (cell["time"].values, values[:, index]))
        over_time.set(xlabel="t" if index == rows - 1 else "", ylabel=names[index], xlim=(0, float(cell["time"][-1])))
        centres, exact = cell["bin_centre"].values[index], cell["exact_density"].values[index]
        density.fill_between(
            centres, cell["marginal_density"].values[index], step="mid", color=_FIRST, alpha=0.5, linewidth=0
        )
        if np.isfinite(exact).all():
            legend["exact density"] = density.plot(centres, exact, color=_EXACT, linewidth=1.3)[0]
        density.set(xlabel=names[index], ylabel="density", ylim=(0, None))
        density.locator_params(nbins=4)
    if "second_path" in cell:
        legend["from the second start"] = Line2D([], [], color=_SECOND)
    if len(names) > 1:
        phase, joint = figure.add_subplot(grid[:rows, 2]), figure.add_subplot(grid[rows:, 2])
        _draw_paths(phase, cell, lambda values: (values[:, 0], values[:, -1]))
        centres = cell["bin_centre"].values
        mesh = joint.pcolormesh(
            centres[0],
            centres[-1],
            cell["joint_density"].values.T,
            cmap=sns.color_palette("Blues", as_cmap=True),
            rasterized=True,
        )
        figure.colorbar(mesh, ax=joint, label="joint density")
        for ax in (phase, joint):
            ax.set(xlabel=names[0], ylabel=names[-1])
            ax.locator_params(nbins=4)
    sns.despine(figure)
    add_legend(figure, legend)
    return figure


def _draw_paths(ax: Any, cell: xr.Dataset, coordinates: Any) -> None:
    for name, colour in (("sample_path", _FIRST), ("second_path", _SECOND)):
        for rank, path in enumerate(cell[name].values[:_MOST_PATHS] if name in cell else ()):
            ax.plot(*coordinates(path), color=colour, linewidth=0.7, alpha=0.35 if rank else 1.0)
    ax.plot(*coordinates(cell["noiseless_path"].values), color="black", linestyle="--", linewidth=1.1)
