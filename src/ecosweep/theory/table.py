"""A sweep's theory as plain arrays, which can pass from one job to the next."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ecosweep.model.scenario import Points, Scenario
from ecosweep.reading.evaluate import Floats
from ecosweep.theory.assess import assess
from ecosweep.theory.boundaries import boundaries
from ecosweep.theory.estimates import SIMULATION, Estimates
from ecosweep.theory.sampling import Effort, for_maps
from ecosweep.verdicts import DEPENDS, UNKNOWN

TheoryTable = dict[str, Any]


def _rounded(values: Floats, digits: int) -> Floats:
    """Short of the last bits, in which processors' exp and log differ."""
    distinct, which = np.unique(values, return_inverse=True)
    return np.array([float(f"{value:.{digits}g}") + 0.0 for value in distinct.tolist()])[which].reshape(values.shape)


def _columns(rates: list[Estimates], count: int) -> tuple[Floats, Floats, Any]:
    rates = rates or [Estimates.missing(count)]
    value, error, method = (
        np.stack([getattr(rate, name) for rate in rates], axis=1) for name in ("value", "error", "method")
    )
    exact = method != SIMULATION
    return _rounded(np.where(exact & (np.abs(value) <= error), 0.0, value), 8), _rounded(error, 2), method


def tabulate(scenario: Scenario, axes: Mapping[str, Floats], points: Points, threads: int = 1) -> TheoryTable:
    """`pairs` lists each invader and its residents, in the order of the columns of `rate`."""
    count = len(points)
    effort = Effort(threads=threads) if count == 1 else for_maps(threads)
    found = assess(scenario.system, points, effort)
    pairs = [(invader, community) for community, standing in found.standings.items() for invader in standing.rates]
    rates = [found.standings[community].rates[invader] for invader, community in pairs]
    table: TheoryTable = {"pairs": [[invader, sorted(community)] for invader, community in pairs]}
    table["rate"], table["rate_error"], table["rate_method"] = _columns(rates, count)
    table["invasion_rate"], table["invasion_error"], table["invasion_method"] = _columns(found.invasion, count)
    relevant = found.present[:, [invader for invader, _ in pairs] or [0]]
    return table | {
        "theory": found.verdicts,
        "theory_reason": np.where(np.isin(found.verdicts, [UNKNOWN, DEPENDS]), found.reasons[:, None], ""),
        "smallest_rate": np.fmin.reduce(np.where(relevant, np.abs(table["rate"]), np.nan), axis=1),
        "equilibrium": _rounded(found.equilibrium, 10),
        "mean_square_exponent": _rounded(found.mean_square_exponent, 7),
        "boundaries": boundaries(scenario, axes, found, effort),
    }
