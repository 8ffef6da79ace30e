"""Which parameters a rate or a risk hangs on, over some cases: partial rank
correlations (Marino et al. 2008).

Each column is replaced by its ranks. The partial correlation of a parameter with the
outcome is that of their residuals after a linear regression on the k other parameters.
Its interval is by Fisher's z, whose variance for ranks is 1.06/(n - 3 - k) (Fieller,
Hartley & Pearson 1957).
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ecosweep.common.arrays import Floats, rounded
from ecosweep.plan.design import CASE
from ecosweep.plan.precision import Z_95
from ecosweep.store.results import axes_of, case_columns
from ecosweep.store.tables import Row

_RANK_VARIANCE = 1.06
_EXPLAINED = 1e-12
"""A column of which the others leave this share of the variance has no partial
correlation."""
_MOST_GRID_POINTS = 400
_DIGITS = 6


def rates_of(summary: xr.Dataset) -> xr.DataArray:
    return summary["invasion_rate"].fillna(summary["measured_rate"])


def _ranks(values: Floats) -> Floats:
    """About their mean. Ties share theirs."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - counts / 2)[which] - len(values) / 2)


def partial_correlations(parameters: Floats, outcome: Floats) -> Floats:
    """From [case, parameter] and [case], as [parameter, 3]: each with the ends of its
    interval, or NaN."""
    found, has = np.full((parameters.shape[1], 3), np.nan), ~np.isnan(outcome)
    varied = [
        column
        for column in range(parameters.shape[1])
        if len(np.unique(parameters[has, column])) > 1
    ]
    if (freedom := has.sum() - 2 - len(varied)) < 1:
        return found
    ranks = np.column_stack(
        [*(_ranks(parameters[has, column]) for column in varied), _ranks(outcome[has])]
    )
    products = ranks.T @ ranks
    for place, column in enumerate(varied):
        pair, others = (
            np.array([place, len(varied)]),
            np.delete(np.arange(len(varied)), place),
        )
        between = products[np.ix_(others, pair)]
        left = (
            products[np.ix_(pair, pair)]
            - between.T @ np.linalg.pinv(products[np.ix_(others, others)]) @ between
        )
        if (left.diagonal() > _EXPLAINED * products.diagonal()[pair]).all():
            z = np.arctanh(
                np.clip(
                    left[0, 1] / np.sqrt(left.diagonal().prod()),
                    _EXPLAINED - 1,
                    1 - _EXPLAINED,
                )
            )
            found[column] = np.tanh(
                z + np.array([0, -1, 1]) * Z_95 * np.sqrt(_RANK_VARIANCE / freedom)
            )
    return rounded(found, _DIGITS)


def sensitivities(cases: xr.Dataset) -> dict[str, Floats]:
    """At one point of the grid: for each quantity, as [species, parameter, 3]."""
    parameters = np.column_stack([cases[name].values for name in case_columns(cases)])
    return {
        name: np.array(
            [
                partial_correlations(parameters, each)
                for each in values.transpose("species", CASE).values
            ]
        )
        for name, values in _quantities(cases).items()
    }


def _quantities(summary: xr.Dataset) -> dict[str, xr.DataArray]:
    return {
        "rate": rates_of(summary),
        "extinction_probability": summary["extinction_probability"],
    }


def sensitivity_rows(summary: xr.Dataset) -> Iterator[Row]:
    """At each point of the grid; or of a large one, at some that are evenly spread."""
    axes, columns = axes_of(summary)[1:], case_columns(summary)
    points = list(np.ndindex(*(summary.sizes[axis] for axis in axes)))
    for point in points[:: -(-len(points) // _MOST_GRID_POINTS)]:
        cases = summary.isel(dict(zip(axes, point, strict=True)))
        for quantity, found in sensitivities(cases).items():
            counts = _quantities(cases)[quantity].count(CASE).values.tolist()
            for species, count, rows in zip(
                cases["species"].values.tolist(), counts, found.tolist(), strict=True
            ):
                for name, numbers in zip(columns, rows, strict=True):
                    yield (
                        *(float(cases[axis]) for axis in axes),
                        species,
                        quantity,
                        name,
                        *numbers,
                        count,
                    )
