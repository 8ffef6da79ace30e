"""Fills in the cells that `refine` passed over, for drawing only.

Numbers are interpolated linearly between the simulated cells around. An outcome is that
of the nearest one, which is safe, since wherever outcomes differ the cells between were
simulated.
"""

import json

import numpy as np
import xarray as xr
from scipy.interpolate import LinearNDInterpolator
from scipy.ndimage import distance_transform_edt
from scipy.spatial import QhullError

from ecosweep.common.arrays import Floats, Ints, Mask
from ecosweep.common.errors import InputError


def refined_axes(summary: xr.Dataset) -> list[str]:
    return list(json.loads(summary.attrs.get("refined", "[]")))


def was_run(summary: xr.Dataset) -> xr.DataArray:
    """Whether each cell was simulated."""
    return summary["replicates"].max("species") > 0


def simulated_cells(summary: xr.Dataset) -> xr.Dataset:
    """The summary, or if `refine` passed over some cells, the others along one
    dimension."""
    if (mask := was_run(summary)).all():
        return summary
    places = (xr.DataArray(each, dims="cell ") for each in np.nonzero(mask.values))
    return summary.isel(dict(zip(mask.dims, places, strict=True)))


def nearest(is_known: Mask, is_refined: list[bool]) -> tuple[Ints, ...]:
    """The index of the nearest known cell, along the axes that are refined."""
    # A step along any other axis counts as further than all the way across the map.
    far = float(sum(is_known.shape))
    steps = [1.0 if each else far for each in is_refined]
    indices = distance_transform_edt(
        ~is_known, steps, return_distances=False, return_indices=True
    )
    return tuple(indices)


def filled(plane: xr.Dataset) -> xr.Dataset:
    """The plane with a value in every cell. `replicates` stays as it is, and so do the
    curves over time."""
    mask = was_run(plane)
    if (is_known := mask.values).all():
        return plane
    if not is_known.any():
        raise InputError(
            "none of these cells was simulated.\n  Fix: choose cells whose "
            "`replicates` is not 0, or plot the whole summary."
        )
    source = nearest(is_known, [axis in refined_axes(plane) for axis in mask.dims])
    names = [
        name
        for name, each in plane.data_vars.items()
        if name != "replicates" and "time" not in each.dims
    ]
    found = {name: plane[name].values[source] for name in names}
    # Every cell now has its nearest neighbour's values. The numbers are then
    # interpolated, all in one table, since that needs only one triangulation.
    numbers = [name for name in names if plane[name].dtype.kind == "f"]
    known = [
        plane[name].values[is_known].reshape(is_known.sum(), -1) for name in numbers
    ]
    ends = np.cumsum([each.shape[1] for each in known])[:-1]
    between = np.split(_between(is_known, np.hstack(known)), ends, axis=1)
    for name, values in zip(numbers, between, strict=True):
        copied = found[name][~is_known]
        values = values.reshape(copied.shape)
        found[name][~is_known] = np.where(np.isfinite(values), values, copied)
    return plane.assign({name: plane[name].copy(data=x) for name, x in found.items()})


@np.errstate(invalid="ignore")
def _between(is_known: Mask, values: Floats) -> Floats:
    """[unknown cell, column] from [known cell, column]. NaN beyond the known ones."""
    known, wanted = np.argwhere(is_known), np.argwhere(~is_known)
    if is_known.ndim == 1:
        return np.column_stack(
            [np.interp(wanted[:, 0], known[:, 0], x) for x in values.T]
        )
    try:
        return np.asarray(LinearNDInterpolator(known, values)(wanted))
    except QhullError:  # They lie on one line.
        return np.full((len(wanted), values.shape[1]), np.nan)
