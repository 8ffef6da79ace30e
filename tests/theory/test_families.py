"""The theory of large models, against small ones, closed forms and the literature."""

from contextlib import nullcontext

import numpy as np
import pytest
from families import FAMILIES
from helpers import model, quietly
from scipy.optimize import nnls

import ecosweep


def community(matrix, growth, noise=0.0):
    return {
        "indices": {"i": len(growth), "j": "i"},
        **model(
            {"x_i": 0.3},
            {"x_i": "x_i*(r_i - sum_j(a_ij*x_j))*dt + s*x_i*dW_i"},
            {"a_ij": {"table": matrix}, "r_i": {"table": growth}, "s": noise},
        ),
    }


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        ("competitors", 1e-9),
        ("seasons_and_mixed_noise", 1e-7),
        ("own_jumps", 1e-9),
        ("delays_and_events", 1e-9),
        # Both are simulated, to a standard error of 0.002.
        ("ring", 0.012),
        pytest.param("patches_apart", 0.012, marks=pytest.mark.long),
        pytest.param("matrices", 0.012, marks=pytest.mark.long),
        pytest.param("groups", 0.04, marks=pytest.mark.slow),
    ],
)
def test_whole_and_written_out_have_the_same_verdicts_and_rates(
    name, tolerance, keep_whole
):
    written_out = ecosweep.predict(FAMILIES[name], standard_error=2e-3)
    keep_whole()
    whole = ecosweep.predict(FAMILIES[name], standard_error=2e-3)
    assert whole.is_kept_whole and not written_out.is_kept_whole
    assert whole.verdicts == written_out.verdicts
    assert whole.invasion_rates == pytest.approx(
        written_out.invasion_rates, abs=tolerance, nan_ok=name == "groups"
    )


def test_symmetric_competition_minimises_a_quadratic():
    """So least squares with x ≥ 0 gives the community, with any species left out."""
    generator = np.random.default_rng(1)
    root, growth = generator.random((40, 24)), generator.uniform(0.8, 1.2, 24)
    matrix, rare = root.T @ root / 40, growth - 0.3**2 / 2

    def abundances(kept):
        factor = np.linalg.cholesky(matrix[np.ix_(kept, kept)])
        return nnls(factor.T, np.linalg.solve(factor, rare[kept]))[0]

    found = ecosweep.predict(community(matrix, growth, 0.3))
    survives = abundances(np.arange(24)) > 0
    assert 3 < survives.sum() < 21
    assert [each == "persists" for each in found.verdicts.values()] == list(survives)
    assert set(found.basis.values()) == {"proved"}
    others = (np.delete(np.arange(24), k) for k in range(24))
    rates = [
        rare[k] - matrix[k, kept] @ abundances(kept) for k, kept in enumerate(others)
    ]
    assert list(found.invasion_rates.values()) == pytest.approx(rates, abs=1e-9)
    assert found.rate("x_3", []) == pytest.approx(rare[2])


def test_the_proof_does_not_depend_on_the_units():
    units, chain = np.geomspace(1e-4, 1e5, 20), np.eye(20, k=1) - 0.5 * np.eye(20, k=-1)
    matrix, growth = chain + 0.2 * np.eye(20), np.r_[2, np.full(19, -0.1)]
    plain, scaled = (
        ecosweep.predict(community(each, growth)) for each in (matrix, matrix * units)
    )
    assert plain.verdicts == scaled.verdicts
    assert set(plain.basis.values()) == set(scaled.basis.values()) == {"proved"}
    assert scaled.invasion_rates == pytest.approx(plain.invasion_rates, rel=1e-6)


def test_a_long_food_chain_is_as_long_as_a_short_one_allows():
    short, long = (
        ecosweep.predict("long_food_chain", {"n": n, "r_1": 0.5}) for n in (6, 40)
    )
    assert short.verdicts["x_6"] == "extinct" and not short.is_kept_whole
    assert list(long.verdicts.values()) == [*short.verdicts.values(), *["extinct"] * 34]


def test_founder_control_is_not_called_a_winner():
    found = ecosweep.predict(community(2 - np.eye(12), np.ones(12)))
    assert set(found.verdicts.values()) == {"depends", "unknown"}
    assert "proved" not in found.basis.values()


def test_unbounded_mutualism_gets_no_verdict():
    found = ecosweep.predict(community(1.5 * np.eye(12) - 0.5, np.ones(12)))
    assert set(found.verdicts.values()) == {"unknown"}


@pytest.mark.long
def test_an_allee_effect_in_patches_is_not_called_extinction():
    patches = {
        "indices": {"i": {"size": 20, "ends": "periodic"}},
        "species": {"all": "x_i"},
        **model(
            {"x_i": 0.01},
            {"x_i": "(x_i*(x_i - 0.2)*(1 - x_i) + 0.1*(x_{i+1} - x_i))*dt"},
        ),
    }
    found = ecosweep.predict(patches)
    assert found.verdicts == {"all": "depends"}
    assert found.rate("all") == pytest.approx(-0.2, abs=1e-3)


def test_a_leslie_matrix_has_its_eigenvalue_and_elasticities(keep_whole):
    """The elasticity of an entry is a_ij v_i w_j / (λ v·w) (de Kroon et al. 1986)."""
    leslie = np.array([[0, 1.1, 2], [0.5, 0, 0], [0, 0.4, 0.5]])
    (roots, right), (_, left) = np.linalg.eig(leslie), np.linalg.eig(leslie.T)
    top, w = roots.real.max(), right[:, roots.real.argmax()].real
    v = left[:, np.linalg.eigvals(leslie.T).real.argmax()].real
    exact = leslie * np.outer(v, w) / (top * v @ w)
    stages = FAMILIES["matrices"] | {
        "parameters": {"A_ij": {"table": leslie}},
        "switching": None,
    }
    for prepare in (lambda: None, keep_whole):
        prepare()
        found = ecosweep.predict(stages)
        assert found.rate("plant") == pytest.approx(np.log(top), abs=1e-4)
        with (
            pytest.warns(ecosweep.EcosweepWarning)
            if found.is_kept_whole
            else nullcontext()
        ):
            slopes = found.elasticities("plant")
        assert slopes == pytest.approx(
            {f"A_{i + 1}_{j + 1}": exact[i, j] for i, j in np.argwhere(leslie)},
            abs=1e-3,
        )


@pytest.mark.long
def test_chances_and_transitions_give_the_stationary_mean_of_the_logs():
    one = {
        "state": {"x": 1},
        "parameters": {"R": [2, 0.4]},
        "next": {"x": "R*x/(1 + x)"},
    }
    for rule, first in (
        ({"chances": [0.7, 0.3]}, 0.7),
        ({"chances": "equal"}, 0.5),
        ({"transition": [[0.9, 0.1], [0.4, 0.6]]}, 0.8),
    ):
        exact = first * np.log(2) + (1 - first) * np.log(0.4)
        assert ecosweep.predict(one | {"switching": rule}).rate("x") == pytest.approx(
            exact
        )
        cell = quietly(one | {"switching": rule}, replicates=8, horizon=4000).squeeze()
        assert abs(cell["measured_rate"] - exact) < 4 * cell["measured_error"]


BUNIN = {
    0.4: 0.989,
    0.5: 0.959,
    0.6: 0.911,
    0.7: 0.854,
    0.8: 0.794,
    1.0: 0.681,
    1.2: 0.585,
}
"""The share that persists, for large n (Bunin 2017, Phys. Rev. E 95:042414)."""


def assert_shares(counts, communities):
    """Within four binomial errors, and a hundredth for n being only 200."""
    for (s, share), count in zip(BUNIN.items(), counts, strict=True):
        print(f"s = {s}: {count / 200:.3f}, expected {share}")
        error = np.sqrt(share * (1 - share) / (200 * communities))
        assert count / 200 == pytest.approx(share, abs=4 * error + 0.01)


@pytest.mark.slow
def test_the_shares_of_survivors_in_random_communities():
    grid = {"s": list(BUNIN), "community": [1, 2, 3, 4]}
    summary = quietly(
        "random_community", grid, parameters={"n": 200}, replicates=8, horizon=600
    )
    for name in ("richness", "theory_richness"):
        assert_shares(summary[name].mean("community").values, 4)


def test_paths_and_theory_agree_in_a_community():
    summary = quietly(
        "random_community", parameters={"n": 24}, replicates=8, horizon=300
    )
    is_decided = summary["simulated"] != "unknown"
    assert is_decided.sum() >= 22
    assert (summary["simulated"] == summary["theory"])[is_decided].all()
    assert summary["theory_richness"] == (summary["theory"] == "persists").sum() < 24
    assert summary["richness"] == (summary["simulated"] == "persists").sum()
    gone = summary.sel(species=summary["simulated"] == "extinct")
    gap = abs(gone["measured_rate"] - gone["invasion_rate"])
    assert gap.size and (gap < 5 * gone["measured_error"]).all()


@pytest.mark.slow
def test_the_consumer_with_the_least_need_wins_each_resource():
    """Tilman's R*: of the two consumers of each resource, v dies faster."""
    chemostat = {
        "indices": {"k": 6},
        **model(
            {"R_k": 1, "u_k": 0.1, "v_k": 0.1},
            {
                "R_k": "(k - R_k - R_k*(u_k + v_k))*dt",
                "u_k": "u_k*(R_k - 0.3)*dt + 0.1*u_k*dW_1k",
                "v_k": "v_k*(R_k - 0.4)*dt + 0.1*v_k*dW_2k",
            },
        ),
    }
    summary = quietly(chemostat, replicates=8, horizon=400)
    for column in ("theory", "simulated"):
        assert summary[column].values.tolist() == ["persists"] * 12 + ["extinct"] * 6
    assert summary["invasion_rate"].values[12:] == pytest.approx([-0.1] * 6, abs=0.005)


@pytest.mark.long
def test_a_patch_that_nothing_reaches_plays_no_part():
    downstream = {
        "indices": {"i": {"size": 20, "ends": "zero"}},
        "species": {"all": "x_i"},
        **model(
            {"x_i": 0, "x_18": 1},
            {"x_i": "(x_i*(r_i - x_i) + 0.1*x_{i-1})*dt"},
            {"r_i": "-i/100", "r_1": 1},
        ),
    }
    found = ecosweep.predict(downstream)
    assert found.verdicts == {"all": "extinct"}
    assert found.rate("all") == pytest.approx(-0.18, abs=0.002)


@pytest.mark.slow
def test_an_epidemic_on_a_network_has_one_critical_value():
    """It is where β times the largest eigenvalue, here 2, is the rate of recovery."""
    ring = {
        "indices": {"i": {"size": 20, "ends": "periodic"}},
        **model(
            {"x_i": 0.1},
            {"x_i": "(b*(1 - x_i)*(x_{i+1} + x_{i-1}) - 0.5*x_i)*dt"},
            {"b": 1},
        ),
    }
    (found,) = ecosweep.critical_values(ring, "b", between=(0.11, 0.4))
    assert (found.species, found.value) == ("x_1", pytest.approx(0.25, abs=1e-4))


@pytest.mark.slow
@pytest.mark.parametrize("start", [0.01, 1e-6])
def test_a_strain_that_is_slowly_replaced_is_not_said_to_persist(start):
    """The strain that needs the fewest hosts, the eighth, excludes all the others
    (Bremermann & Thieme 1989). The ninth falls at 0.0013."""
    strains = {
        "indices": {"i": 25, "j": "i"},
        **model(
            {"S": 0.5, "I_i": 0.01, "I_8": start},
            {
                "S": "(1.4 - 0.7*S - S*sum_j(beta_j*I_j))*dt",
                "I_i": "I_i*(beta_i*S - 0.7 - alpha_i)*dt",
            },
            {"alpha_i": "0.1*i", "beta_i": "3*alpha_i/(1 + alpha_i)"},
        ),
    }
    found, summary = ecosweep.predict(strains), quietly(strains, replicates=4)
    assert [k for k, each in found.verdicts.items() if each == "persists"] == [
        "S",
        "I_8",
    ]
    assert found.rate("I_9") == pytest.approx(-0.0013158, abs=1e-4)
    assert summary["simulated"].sel(species="I_9") != "persists"
