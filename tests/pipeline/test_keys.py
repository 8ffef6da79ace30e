"""A product's key changes when, and only when, what it is made from does."""

import shutil
import sys

import pytest
from helpers import ROOT, command, logistic

from ecosweep.pipeline.planning.keys import keys_of
from ecosweep.plan.load import sweep_of


def keys(model=None, grid=None, **settings):
    """Shards are found by the key of the paths and their own cells."""
    sweep = sweep_of(model or logistic(), grid, **settings)
    found = keys_of(sweep)
    return {
        "paths": (found.paths, sweep.cells.identities().tobytes()),
        "theory": found.theory,
        "all": found.results,
    }


def changed(other):
    return {name for name, key in keys().items() if key != other[name]}


def test_a_title_or_a_claim_costs_no_paths_and_no_theory():
    claimed = logistic() | {
        "title": "T",
        "claims": [{"source": "A", "then": {"x": "persists"}}],
    }
    assert changed(keys(claimed)) == {"all"}


@pytest.mark.parametrize(
    "change",
    [
        {"equations": {"x": "x*(r - b*x^2)*dt + s*x*dW"}},
        {"equations": {"x": "x*(r - 2*b*x)*dt + s*x*dW"}},
        {"calculus": "stratonovich"},
        {"state": {"x": 2}},
        {"parameters": {"r": 1, "b": 1, "s": 0.6}},
    ],
)
def test_the_model_changes_everything(change):
    assert changed(keys(logistic() | change)) == {"paths", "theory", "all"}


@pytest.mark.parametrize(
    "setting",
    [
        {"seed": 2},
        {"dt": 0.01},
        {"tolerance": 0.1},
        {"horizon": 9},
        {"absorbing": True},
        {"extinction_threshold": 0.1},
    ],
)
def test_a_setting_of_the_paths_leaves_theory_alone(setting):
    assert changed(keys(**setting)) == {"paths", "all"}


def test_theory_follows_the_code_that_lays_out_the_grid(tmp_path):
    shutil.copytree(ROOT / "src" / "ecosweep", tmp_path / "ecosweep")
    script = (
        "from ecosweep.pipeline.planning.keys import keys_of; from ecosweep.plan.load "
        "import sweep_of;keys = keys_of(sweep_of('holling2')); print(keys.paths, "
        "keys.theory)"
    )

    def printed():
        return command(
            "-c", script, program=[sys.executable], cwd=tmp_path
        ).stdout.split()

    paths, theory = printed()
    with (tmp_path / "ecosweep" / "plan" / "grid.py").open("a") as stream:
        stream.write("CHANGED = True\n")
    assert [paths, theory] != (after := printed())
    assert after[0] == paths
