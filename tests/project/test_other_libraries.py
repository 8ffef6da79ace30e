"""Where we lean on a library's insides, a change in them breaks nothing."""

import sys

import pytest
from helpers import ROOT, command, paths_of
from snakemake_executor_plugin_slurm import Executor

from ecosweep.pipeline.scheduler import executor
from ecosweep.pipeline.workspace import Workspace
from ecosweep.report import saving
from ecosweep.report.style import new_figure, styled


def test_a_slurm_plugin_that_has_changed_is_left_as_it_is(monkeypatch, tmp_path):
    assert executor.fits(Executor)

    class Rewritten:
        pass

    plugin = executor.ExecutorPluginRegistry().get_plugin("slurm")
    monkeypatch.setattr(plugin, "executor", Rewritten)
    monkeypatch.setattr(executor, "Executor", Rewritten)
    monkeypatch.setattr(executor.signal, "signal", lambda *_: None)
    (workspace := Workspace(tmp_path)).work.mkdir()
    executor.install(workspace)
    assert plugin.executor is Rewritten
    assert "is used as it is" in workspace.notices.read_text()


def test_a_pdf_is_written_if_fonttools_has_changed(monkeypatch, tmp_path):
    monkeypatch.setattr(saving, "subset", object())
    with styled():
        (figure := new_figure("Räuber", 3, 1)).add_subplot()
        saving.save(figure, tmp_path / "figure", 50)
    assert b"FontFile2" in (tmp_path / "figure.pdf").read_bytes()


@pytest.mark.long
def test_a_later_numba_runs_all_its_passes_and_gives_the_same_bits(tmp_path):
    script = """
import numba
numba.version_info = numba.version_info._replace(short=(9, 0))
from ecosweep.engine.runtime.compiler import BRIEFLY
from helpers import paths_of
print(BRIEFLY, paths_of("pest_control", horizon=5, replicates=8)["final"].tolist())
"""
    variables = {"PYTHONPATH": str(ROOT / "tests"), "ECOSWEEP_CACHE": str(tmp_path)}
    done = command("-c", script, program=[sys.executable], env=variables)
    usual = paths_of("pest_control", horizon=5, replicates=8)["final"].tolist()
    assert done.stdout.strip() == f"{{}} {usual}"
