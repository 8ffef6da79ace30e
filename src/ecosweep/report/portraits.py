"""One cell up close: sample paths, the phase portrait, and densities."""

import json
from collections.abc import Callable

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ecosweep.common.arrays import Floats
from ecosweep.report.panels import Panel
from ecosweep.report.style import (
    COLUMN,
    Legend,
    Style,
    add_legend,
    colour_of,
    label,
    new_figure,
)

_FIRST, _SECOND, _EXACT = colour_of(0), colour_of(1), colour_of(3)
_MOST_VARIABLES, _MOST_PATHS = 6, 10


def portrait(cell: xr.Dataset, title: str) -> Figure:
    """Of one cell's trajectories."""
    names = [label(name) for name in cell["variable"].values]
    rows = min(len(names), _MOST_VARIABLES)
    figure = new_figure(title, 2.1 * COLUMN, max(1.45 * rows, 1.9))
    # The portrait is of the first variable and the last, leaving out the regime.
    last = len(names) - 1 - _is_regime(cell, -1)
    ratios = [2.2, 1, 1.4] if last > 0 else [2.2, 1]
    # Each variable has two rows, so that the third column can be cut in half.
    grid = figure.add_gridspec(2 * rows, len(ratios), width_ratios=ratios)
    legend: Legend = {}
    for index in range(rows):
        own_rows = slice(2 * index, 2 * index + 2)
        over_time = figure.add_subplot(grid[own_rows, 0])
        density = figure.add_subplot(grid[own_rows, 1])
        _draw_variable(over_time, density, cell, index, legend)
        over_time.set_xlabel("t" if index == rows - 1 else "")
    if last > 0:
        phase = figure.add_subplot(grid[:rows, 2])
        joint = figure.add_subplot(grid[rows:, 2])
        _draw_paths(phase, cell, lambda values: (values[:, 0], values[:, last]), legend)
        _draw_joint_density(figure, joint, cell, last)
        for ax in (phase, joint):
            ax.set(xlabel=names[0], ylabel=names[last])
            ax.locator_params(nbins=4)
    sns.despine(figure)
    add_legend(figure, legend)
    return figure


def _draw_joint_density(figure: Figure, ax: Axes, cell: xr.Dataset, last: int) -> None:
    centres = cell["bin_centre"].values
    mesh = ax.pcolormesh(
        centres[0],
        centres[last],
        cell["joint_density"].values.T,
        cmap=sns.color_palette("Blues", as_cmap=True),
        rasterized=True,
    )
    figure.colorbar(mesh, ax=ax, label="joint density")


def one_cell(panel: Panel, cell: xr.Dataset, owners: list[int | None]) -> Figure:
    """Paths and long-run distributions under each species' verdict. `owners` gives each
    variable's species."""
    rows = min(len(owners), _MOST_VARIABLES)
    figure = new_figure(
        ", ".join(filter(None, [panel.title, panel.caption])),
        1.6 * COLUMN,
        1.5 * rows + 0.2,
    )
    legend: Legend = {}
    for index, (over_time, density) in enumerate(
        figure.subplots(rows, 2, width_ratios=[2.6, 1], squeeze=False)
    ):
        _draw_variable(over_time, density, cell, index, legend)
        over_time.set_xlabel("t" if index == rows - 1 else "")
        if (species := owners[index]) is not None and owners.index(species) == index:
            over_time.set_title(_verdict(panel, species), loc="left", fontsize=7.5)
    sns.despine(figure)
    add_legend(figure, legend)
    return figure


def _verdict(panel: Panel, species: int) -> str:
    def shown(name: str) -> object:
        return panel[name][species]

    parts = [
        f"{panel.species[species]}: {shown('simulated')} (theory: {shown('theory')})"
    ]
    rate, error = panel["measured_rate"][species], panel["measured_error"][species]
    if np.isfinite(rate):
        # An error that would not show in the rate's three digits is left out.
        margin = f" ± {error:.1g}" if error > 1e-3 * abs(rate) else ""
        parts.append(f"λ = {rate:.3g}".replace("-", "−") + margin)
    if 0 < panel["persistence_probability"][species] < 1:
        parts.append(f"P = {shown('persistence_probability'):.2f}")
    return ", ".join(parts)


def _is_regime(cell: xr.Dataset, index: int) -> bool:
    """The regime is the last variable, and is not under `state`."""
    name, model = cell["variable"].values[index], json.loads(cell.attrs["model"])
    return (
        "switching" in model
        and name.rstrip("_") == "regime"
        and name not in model["state"]
    )


def _draw_regime(over_time: Axes, density: Axes, cell: xr.Dataset, index: int) -> None:
    """The regime along the first path, which is the one drawn in full colour, and the
    share of time in each regime."""
    from ecosweep.model.spec.schema import ModelSpec  # It loads sympy.

    time = cell["time"].values
    count = ModelSpec.model_validate_json(cell.attrs["model"]).regimes
    over_time.step(
        time,
        cell["sample_path"].values[0, :, index],
        where="post",
        color=_FIRST,
        linewidth=0.6,
    )
    over_time.set(ylabel="regime", xlim=(0, time[-1]), ylim=(0.6, count + 0.4))
    over_time.yaxis.set_major_locator(MaxNLocator(integer=True))
    nearest = np.clip(cell["bin_centre"].values[index].round(), 1, count).astype(int)
    shares = np.bincount(nearest, cell["marginal_density"].values[index], count + 1)[1:]
    density.bar(
        np.arange(1, count + 1),
        shares / max(shares.sum(), 1e-300),
        color=_FIRST,
        alpha=0.5,
    )
    density.set(xlabel="regime", ylabel="share")
    density.xaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_variable(
    over_time: Axes, density: Axes, cell: xr.Dataset, index: int, legend: Legend
) -> None:
    name, time = label(cell["variable"].values[index]), cell["time"].values
    if _is_regime(cell, index):
        return _draw_regime(over_time, density, cell, index)
    if "path_median" in cell:
        _draw_bands(over_time, cell, index, legend)
    _draw_paths(over_time, cell, lambda values: (time, values[:, index]), legend)
    over_time.set(ylabel=name, xlim=(0, time[-1]))
    centres = cell["bin_centre"].values[index]
    exact = cell["exact_density"].values[index]
    density.fill_between(
        centres,
        cell["marginal_density"].values[index],
        step="mid",
        color=_FIRST,
        alpha=0.5,
        lw=0,
    )
    legend["simulated density"] = Patch(color=_FIRST, alpha=0.5, linewidth=0)
    if np.isfinite(exact).all():
        legend["exact density"] = density.plot(
            centres, exact, color=_EXACT, linewidth=1.1
        )[0]
    density.set(xlabel=name, ylabel="density", ylim=(0, None))
    density.locator_params(nbins=3)


def _draw_bands(ax: Axes, cell: xr.Dataset, index: int, legend: Legend) -> None:
    """The quantiles of one variable over time."""
    time = cell["time"].values
    grey: Style = {"color": "#555555", "linewidth": 0}
    # The inner band lies on the outer one, so its sample in the legend is darker.
    for low, high, meaning, darkness in (
        ("path_q05", "path_q95", "90% of paths", 0.14),
        ("path_q25", "path_q75", "50%", 0.26),
    ):
        under, over = cell[low].values[:, index], cell[high].values[:, index]
        ax.fill_between(time, under, over, alpha=0.14, rasterized=True, **grey)
        legend[meaning] = Patch(alpha=darkness, **grey)
    median = cell["path_median"].values[:, index]
    (legend["median"],) = ax.plot(time, median, color="#444444", lw=0.8)


def _draw_paths(
    ax: Axes,
    cell: xr.Dataset,
    coordinates: Callable[[Floats], tuple[Floats, Floats]],
    legend: Legend,
) -> None:
    for name, meaning, colour in (
        ("sample_path", "sample paths", _FIRST),
        ("second_path", "from the second start", _SECOND),
    ):
        for rank, path in enumerate(
            cell[name].values[:_MOST_PATHS] if name in cell else ()
        ):
            ax.plot(
                *coordinates(path),
                color=colour,
                linewidth=0.5,
                alpha=0.35 if rank else 1.0,
            )
            legend[meaning] = Line2D([], [], color=colour)
    style: Style = {"color": "black", "linestyle": "--", "linewidth": 0.9}
    legend["without noise"] = ax.plot(
        *coordinates(cell["noiseless_path"].values), **style
    )[0]
