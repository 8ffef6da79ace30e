import os
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

# Kernels are kept between test runs, and out of the user's own cache.
os.environ.setdefault(
    "ECOSWEEP_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "kernels")
)
pytest.register_assert_rewrite("helpers", "twin")
os.environ["ECOSWEEP_DEBUG"] = "1"
os.environ["MPLBACKEND"] = "Agg"
os.environ["OPENBLAS_NUM_THREADS"] = "1"

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=200
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A folder with a small sweep file, run on one core. The test workers share it, and
    none may change it."""
    from helpers import command, write_sweep

    base = tmp_path_factory.getbasetemp()
    folder = (
        base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base
    ) / "finished"
    with FileLock(f"{folder}.lock"):
        if not (folder / "results" / "report.html").exists():
            command("run", write_sweep(folder).name, "--cores", 1, cwd=folder)
    return folder


@pytest.fixture
def keep_whole(monkeypatch):
    """Once it is called, even a small family is not written out."""
    return lambda: monkeypatch.setattr("ecosweep.model.spec.build._FEW_VARIABLES", 0)
