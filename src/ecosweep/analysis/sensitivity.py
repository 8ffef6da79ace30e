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
"""Fieller, Hartley and Pearson's."""
_EXPLAINED = 1e-12
"""A column of which the others leave this share of the variance has no partial
correlation."""
_MOST_GRID_POINTS = 400
"""This bounds the size of the table."""
_DIGITS = 6
"""So that processors agree on them."""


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
    varied = [n for n, values in enumerate(parameters[has].T) if len(set(values)) > 1]
    if (freedom := has.sum() - 2 - len(varied)) < 1:
        return found
    columns = [*parameters[has].T[varied], outcome[has]]
    ranks = np.column_stack(list(map(_ranks, columns)))
    products = ranks.T @ ranks
    margin = Z_95 * np.sqrt(_RANK_VARIANCE / freedom)
    for place, column in enumerate(varied):
        correlation = np.clip(_partial(products, place), _EXPLAINED - 1, 1 - _EXPLAINED)
        found[column] = np.tanh(
            np.arctanh(correlation) + np.array([0, -margin, margin])
        )
    return rounded(found, _DIGITS)


def _partial(products: Floats, place: int) -> float:
    """Of one column with the last, from the Schur complement of the others."""
    is_pair = np.isin(np.arange(len(products)), [place, len(products) - 1])
    own = products[is_pair][:, is_pair]
    between = products[~is_pair][:, is_pair]
    others = products[~is_pair][:, ~is_pair]
    left = own - between.T @ np.linalg.pinv(others) @ between
    if not (left.diagonal() > _EXPLAINED * own.diagonal()).all():
        return np.nan
    return float(left[0, 1] / np.sqrt(left.diagonal().prod()))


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
