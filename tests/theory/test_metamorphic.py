"""No answer depends on how a model is written."""

import numpy as np
import pytest
from generated import generated, rewritings
from helpers import quietly

REPLICATES = 400
STANDARD_ERRORS = 4.5
"""Chance gives as many once in 150,000 comparisons, and the slow run makes about
3,000."""


def answers(written):
    summary = quietly(
        written.as_model(),
        written.grid or None,
        replicates=REPLICATES,
        **written.settings(),
    )
    summary = summary.isel(dict.fromkeys(written.grid, 0))
    summary = summary.sel(
        species=[written.name(each) for each in sorted(written.start, key=str)]
    )
    found = {name: summary[name].values for name in summary.data_vars}
    for name in ("invasion_rate", "invasion_error", "measured_rate", "measured_error"):
        found[name] = found[name] * written.time_unit
    return found


def assert_alike(first, second, error, label):
    """Finite values agree within their error, and the others are the same."""
    is_finite = np.isfinite(first)
    np.testing.assert_array_equal(first[~is_finite], second[~is_finite], label)
    first, second, error = first[is_finite], second[is_finite], error[is_finite]
    # Rates are stored to eight digits, and in other units those are other digits.
    rounding = 1e-7 * np.maximum(1, np.abs(first))
    is_near = np.abs(first - second) <= STANDARD_ERRORS * error + rounding
    assert is_near.all(), (label, first, second)


@pytest.mark.parametrize(
    "seed",
    [
        0,
        *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 6)),
        *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 80)),
    ],
)
def test_a_model_gives_the_same_answers_however_it_is_written(seed):
    ways = rewritings(generated(seed), seed)
    first = answers(ways.pop("as generated"))
    for how, written in ways.items():
        found, label = answers(written), f"{how}: {written.as_model()}"
        assert found["theory"].tolist() == first["theory"].tolist(), label
        # A proof can be found in one algebraic form, and be left to a search in
        # another.
        if how not in ("expanded", "factored"):
            assert found["theory_basis"].tolist() == first["theory_basis"].tolist(), (
                label
            )
        # A test at the edge of its significance can go either way under other noise.
        is_decided = (found["simulated"] != "unknown") & (
            first["simulated"] != "unknown"
        )
        assert (found["simulated"] == first["simulated"])[is_decided].all(), label

        error = np.hypot(found["invasion_error"], first["invasion_error"])
        assert_alike(found["invasion_rate"], first["invasion_rate"], error, label)
        risks = found["extinction_probability"], first["extinction_probability"]
        risk = np.mean(risks, axis=0)
        assert np.isfinite(risk).all(), label
        assert_alike(*risks, np.sqrt(2 * risk * (1 - risk) / REPLICATES), label)
