"""A family that is kept whole has the paths of the same model written out."""

import numpy as np
import pytest
from families import FAMILIES
from helpers import (
    assert_mean,
    model,
    paths_of,
    with_and_without_vectors,
)

from ecosweep.engine.runtime import packing
from ecosweep.plan.design import Batch
from ecosweep.plan.load import sweep_of

QUICK = {"replicates": 24, "horizon": 6}
EVERY_TIME = ("competitors", "ring")


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in EVERY_TIME else pytest.mark.long)
        for name in FAMILIES
    ],
)
def test_whole_and_written_out_agree_to_rounding(name, keep_whole):
    written_out = paths_of(FAMILIES[name], **QUICK)
    keep_whole()
    assert sweep_of(FAMILIES[name]).is_kept_whole
    whole = paths_of(FAMILIES[name], **QUICK)
    assert not whole["failed"].any()
    for record in ("final", "mean"):
        np.testing.assert_allclose(whole[record], written_out[record], rtol=1e-9)


def test_a_family_of_three_is_the_model_typed_by_hand():
    family = {
        "indices": {"i": 3, "j": "i"},
        **model(
            {"x_i": "0.2*i"},
            {"x_i": "x_i*(r_i - sum_j(a_ij*x_j))*dt + 0.3*x_i*dW_i"},
            {"r_i": "1/i", "a_ij": "0.1*j", "a_ii": 1},
        ),
    }
    by_hand = model(
        {"x": 0.2, "y": 0.4, "z": 0.6},
        {
            "x": "x*(1 - x - 0.2*y - 0.3*z)*dt + 0.3*x*dW1",
            "y": "y*(1/2 - 0.1*x - y - 0.3*z)*dt + 0.3*y*dW2",
            "z": "z*(1/3 - 0.1*x - 0.2*y - z)*dt + 0.3*z*dW3",
        },
    )
    found, expected = (paths_of(each, **QUICK)["final"] for each in (family, by_hand))
    np.testing.assert_allclose(found, expected, rtol=1e-12, equal_nan=False)


def test_each_member_has_a_draw_of_its_own():
    walks = {
        "indices": {"i": 20},
        "state": {"x_i": 1},
        "draws": {"z_i": "normal(0, 0.1*i)"},
        "next": {"x_i": "x_i*exp(z_i)"},
    }
    logs = np.log(paths_of(walks, replicates=4000, horizon=4)["final"][0])
    standard = logs / (0.2 * np.arange(1, 21))
    assert_mean(standard**2, 1)
    assert_mean(standard[:, 1:] * standard[:, :-1], 0)


@pytest.mark.long
def test_a_front_is_not_everywhere_at_once():
    """From the first of a row of patches, each of which passes on its growth, the k-th
    holds e^(t/2) t^k/k!."""
    row = {
        "indices": {"i": {"size": 18, "ends": "zero"}},
        "species": {"all": "x_i"},
        **model({"x_i": 0, "x_1": 1}, {"x_i": "(x_i/2 + x_{i-1})*dt"}),
    }
    found = paths_of(row, replicates=1, horizon=2)["variable_final"][0, 0]
    exact = np.e * np.cumprod(np.r_[1, 2 / np.arange(1, 18)])
    np.testing.assert_allclose(found, exact, rtol=0.01)


def test_the_bits_do_not_depend_on_neighbours_or_on_how_a_table_is_kept(monkeypatch):
    grid, settings = {"s": [0.2, 0.9], "sigma": [0.1, 0.5]}, {"parameters": {"n": 21}}
    together = paths_of("random_community", grid, **settings, **QUICK)
    monkeypatch.setattr(packing, "_DENSE_FROM", 2)
    sweep = sweep_of("random_community", grid, **settings, **QUICK)
    alone = sweep.simulate(Batch(np.array([3]), range(5, 16), 6))
    assert len(np.unique(together["final"][:, 0, 0])) == 4
    for name, values in alone.items():
        assert values.tobytes() == together[name][3:, 5:16].tobytes(), name


@pytest.mark.long
def test_the_bits_are_the_same_without_vectors(tmp_path):
    script = """
import hashlib
from helpers import paths_of
for name in ("random_community", "ring_of_patches"):
    records = paths_of(name, parameters={"n": 19}, replicates=8, horizon=2)
    print(hashlib.sha256(records["final"].tobytes()).hexdigest())
"""
    here, there = with_and_without_vectors(script, tmp_path)
    assert len(set(here.stdout.splitlines())) == 2
    assert here.stdout == there.stdout


def test_neither_the_source_nor_a_sparse_table_grows_with_the_square():
    small, large = (
        sweep_of("ring_of_patches", parameters={"n": n}).kernel for n in (20, 2000)
    )
    assert large.noises == large.variables == 2000
    assert small.source.count("\n") == large.source.count("\n")
    assert len(large.tables()) < 100 * len(small.tables())
