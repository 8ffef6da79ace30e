"""Which parameters a rate or a risk hangs on, over some cases: partial rank
correlations (Marino et al. 2008).

Each column is replaced by its ranks. The partial correlation of a parameter with the
outcome is that of their residuals after a linear regression on the k other parameters.
Its interval is by Fisher's z, whose variance for ranks is 1.06/(n - 3 - k) (Fieller,
Hartley & Pearson 1957).
"""

import math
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
"""Processors differ in the last bits of a regression, so correlations are rounded."""


def rates_of(summary: xr.Dataset) -> xr.DataArray:
    return summary["invasion_rate"].fillna(summary["measured_rate"])


def _ranks(values: Floats) -> Floats:
    """The ranks, less their mean. Tied values share the mean of their ranks."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((counts.cumsum() - counts / 2)[which] - len(values) / 2)


def partial_correlations(parameters: Floats, outcome: Floats) -> Floats:
    """From [case, parameter] and [case], as [parameter, 3]: each with the ends of its
    interval, or NaN."""
    found = np.full((parameters.shape[1], 3), np.nan)
    has_outcome = ~np.isnan(outcome)
    columns = parameters[has_outcome].T
    varied = [n for n, values in enumerate(columns) if len(set(values)) > 1]
    others = len(varied) - 1
    freedom = has_outcome.sum() - 3 - others
    if freedom < 1:
        return found
    ranks = np.column_stack(list(map(_ranks, [*columns[varied], outcome[has_outcome]])))
    products = ranks.T @ ranks
    margin = Z_95 * np.sqrt(_RANK_VARIANCE / freedom)
    for place, column in enumerate(varied):
        # Fisher's z is infinite at a correlation of exactly ±1.
        correlation = np.clip(_partial(products, place), _EXPLAINED - 1, 1 - _EXPLAINED)
        z = np.arctanh(correlation)
        found[column] = np.tanh(z + np.array([0, -margin, margin]))
    return rounded(found, _DIGITS)


def _partial(products: Floats, place: int) -> float:
    """The partial correlation of one column with the last, from the sums of products
    of all columns. The residuals' own sums of products are a Schur complement."""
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
    stride = math.ceil(len(points) / _MOST_GRID_POINTS)
    for point in points[::stride]:
        cases = summary.isel(dict(zip(axes, point, strict=True)))
        where = [float(cases[axis]) for axis in axes]
        for quantity, found in sensitivities(cases).items():
            counts = _quantities(cases)[quantity].count(CASE).values.tolist()
            for number, species in enumerate(cases["species"].values.tolist()):
                for name, numbers in zip(columns, found[number].tolist(), strict=True):
                    yield (*where, species, quantity, name, *numbers, counts[number])
