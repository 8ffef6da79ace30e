"""A fault of ours in one part costs that part, with a message, and never the paths."""

import json
import textwrap

import numpy as np
import pytest
from helpers import SMALL, command, note, quietly, write_sweep

import ecosweep
from ecosweep.cli import main

SETTINGS = {
    "replicates": 32,
    "horizon": 20,
    "smallest_risk": 0.01,
    "extinction_threshold": 0.2,
}
MODEL = {
    "state": {"x": 1},
    "parameters": {"s": 0.3},
    "equations": {"x": "x*(1 - x)*dt + s*x*dW"},
    "claims": [{"source": "exact", "when": ["s^2 < 2"], "then": {"x": ["persists"]}}],
}
GRID = {"s": [0.3, 2]}


def broken(*_, **__):
    raise ZeroDivisionError("on purpose")


@pytest.fixture
def as_released(monkeypatch):
    monkeypatch.delenv("ECOSWEEP_DEBUG")
    return monkeypatch


@pytest.mark.parametrize(
    ("function", "part"),
    [
        ("theory.table.assess", "the theory"),
        ("theory.boundaries.boundaries", "the boundaries"),
        ("theory.passage.exact.first_passage", "the exact probabilities"),
        ("analysis.probes.measure", "the probes"),
        ("analysis.reduce.fates", "the simulated verdicts"),
        ("analysis.summary.try_claims", "the claims"),
        ("pipeline.jobs.parts.split", "splitting"),
        ("plan.sweep.misreadings", "the checks of the input"),
    ],
)
def test_the_paths_outlive_a_fault_in(function, part, as_released):
    whole = quietly(MODEL, GRID, **SETTINGS)
    as_released.setattr(f"ecosweep.{function}", broken)
    with pytest.warns(
        ecosweep.EcosweepWarning, match=f"fault of its own in {part} .*on purpose"
    ):
        summary = ecosweep.sweep(MODEL, GRID, **SETTINGS)
    assert np.array_equal(summary["mean"], whole["mean"])
    for name in ("theory", "simulated"):
        assert ((summary[name] == whole[name]) | (summary[name] == "unknown")).all()


def test_a_command_ends_with_a_message(as_released, capsys):
    as_released.setattr("ecosweep.cli.theory.as_model", broken)
    assert main(["theory", "holling2"]) == 1
    assert "fault of its own in `theory` (ZeroDivisionError" in capsys.readouterr().err


@pytest.mark.long
def test_a_run_finishes_without_its_theory_and_one_figure(tmp_path, as_released):
    # Every job imports this first.
    breaking = """
        import ecosweep.report.figures, ecosweep.theory.table
        ecosweep.theory.table.assess = None
        ecosweep.report.figures.phase_diagram = lambda panels: 1 / 0
    """
    (tmp_path / "sitecustomize.py").write_text(textwrap.dedent(breaking))
    done = command(
        "run",
        write_sweep(tmp_path).name,
        cwd=tmp_path,
        env={"PYTHONPATH": str(tmp_path)},
    )
    assert (
        "in the theory" in done.stderr
        and "the figure 'phase_diagram'" in done.stdout + done.stderr
    )
    summary = ecosweep.open_results(tmp_path / "results" / "map")
    assert "in the theory" in json.dumps(note(summary, "warnings"))
    assert (summary["theory"] == "unknown").all()
    assert np.array_equal(summary["mean"], quietly(**SMALL)["mean"])
    assert (tmp_path / "results" / "map" / "figures" / "risk_over_time.png").exists()
    assert (tmp_path / "results" / "report.html").exists()
