"""The reasons for a verdict name the true cause, and their advice can be followed."""

import numpy as np
import pytest
from helpers import model, quietly

import ecosweep

PREDATOR = "y*(x - 0.5 - y)*dt"


@pytest.mark.parametrize(
    "equations",
    [
        {"x": "x*(1 - x/(2 - x))*dt + 0.3*x*dW"},
        {"x": "x*(2 - x)/(2 - 0.5*x)*dt + 0.3*x*dW", "y": PREDATOR},
        {"x": "x*(-0.1 - x/(2 - x))*dt"},
    ],
)
def test_what_lies_past_a_pole_is_not_called_growth(equations):
    """The drift falls to minus infinity under the pole, so x never gets there."""
    found = ecosweep.predict(model(dict.fromkeys(equations, 1), equations))
    assert found.verdicts == dict.fromkeys(equations, "unknown")
    for name in equations:
        assert found.reasons[name].startswith("x: a term divides by")
    assert not any("without bound" in rate.reason for rate in found.rates)


@pytest.mark.parametrize("denominator", ["x - 0.5", "x^2 - x + 1"])
def test_growth_that_meets_no_pole_is_still_growth(denominator):
    equations = {"x": f"x*(1 + 0.1/({denominator}))*dt"}
    found = ecosweep.predict(model({"x": 1}, equations))
    assert "grows without bound, at the rate 1." in found.reasons["x"]


@pytest.mark.parametrize(
    ("next_generation", "has_mean_time"),
    [
        ({"N": "poisson(2*N*exp(-N/10))"}, True),
        ({"N": "poisson((2 + sin(t))*N*exp(-N/10))"}, False),
        ({"N": "poisson(2*M*exp(-M/10))", "M": "binomial(N, 0.9)"}, False),
    ],
)
def test_the_reason_for_a_count_names_only_columns_that_are_filled(
    next_generation, has_mean_time
):
    counts = {"state": dict.fromkeys(next_generation, 5), "next": next_generation}
    found = quietly(counts, horizon=20, replicates=16).sel(species="N")
    reason = found["theory_reason"].item()
    assert "a bounded count dies out" in reason
    named = reason.split("`")[1::2]
    assert ("mean_extinction_time" in named) == has_mean_time
    assert np.isfinite([found[name].item() for name in named]).all()


def test_a_conserved_difference_is_resolved_as_advised():
    """Here x = y + 1 for ever, and both persist."""
    change = "x*y*(1 - y)*dt"
    tangled = ecosweep.predict(model({"x": 1.5, "y": 0.5}, {"x": change, "y": change}))
    assert "equals another plus a positive constant" in tangled.reasons["y"]
    advised = model({"y": 0.5}, {"y": change}, definitions={"x": "y + 1"})
    assert ecosweep.predict(advised).verdicts == {"y": "persists"}


@pytest.mark.parametrize("start", [[1000, 100, 50], [1, 1e4, 1]])
def test_all_the_stages_of_a_growing_matrix_model_grow(start):
    """The growth rate is the log of the matrix's largest eigenvalue."""
    matrix = [[0.3, 2, 12], [0.06, 0.4, 0.1], [0, 0.25, 0.8]]
    plant = {
        "indices": {"i": 3, "j": "i"},
        "state": {"n_i": {"table": start}},
        "species": {"plant": "n_i"},
        "parameters": {"A_ij": {"table": matrix}},
        "next": {"n_i": "sum_j(A_ij*n_j)"},
    }
    theory = ecosweep.predict(plant)
    assert theory.verdicts == {"plant": "persists"}
    assert theory.rate("plant") == pytest.approx(
        np.log(max(abs(np.linalg.eigvals(matrix))))
    )
