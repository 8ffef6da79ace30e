"""What several test files need."""

import json
import os
import re
import signal
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import ecosweep
from ecosweep.plan.design import Batch
from ecosweep.plan.load import sweep_of

ROOT = Path(__file__).parents[1]
HUNG = 1500
"""Seconds. It ends a command that hangs, and is no test of speed: the longest takes a
few minutes."""
ECOSWEEP = [sys.executable, "-m", "ecosweep"]
SNAKEMAKE = [sys.executable, "-m", "snakemake", "--snakefile", str(ROOT / "Snakefile")]
SMALL = {
    "model": "holling2",
    "grid": {"sigma1": [0.1, 0.5, 1.0], "sigma2": [0.1, 0.7]},
    "replicates": 96,
    "horizon": 60,
}


def model(state, equations, parameters=None, **more):
    return {
        "state": state,
        "equations": equations,
        "parameters": parameters or {},
        **more,
    }


def logistic(**parameters):
    return model(
        {"x": 1},
        {"x": "x*(r - b*x)*dt + s*x*dW"},
        {"r": 1, "b": 1, "s": 0.5} | parameters,
    )


def paths_of(model, grid=None, **settings):
    """The records of a sweep, as [cell, replicate, species]."""
    sweep = sweep_of(model, grid, **settings)
    return sweep.simulate(
        Batch(
            np.arange(len(sweep.design)),
            range(sweep.spec.replicates),
            sweep.spec.horizon,
        )
    )


def quietly(model, grid=None, **settings):
    with warnings.catch_warnings(action="ignore", category=ecosweep.EcosweepWarning):
        return ecosweep.sweep(model, grid, cores=1, **settings)


def note(summary, name):
    return json.loads(summary.attrs[name])


def assert_mean(samples, expected, reference_error=0.0, bias=0.0):
    """Within three combined standard errors. `bias` is a relative allowance, for when
    that is wider."""
    samples = np.asarray(samples, dtype=float).ravel()
    error = np.hypot(samples.std(ddof=1) / np.sqrt(len(samples)), reference_error)
    print(f"measured {samples.mean():.5f} ± {error:.5f}, expected {expected:.5f}")
    assert samples.mean() == pytest.approx(
        expected, abs=max(3 * error, bias * abs(expected))
    )


def touched(records, species=0):
    assert not records["failed"].any()
    return ~np.isnan(records["extinction_time"][0, :, species])


def write_sweep(folder, name="map", top=None, **changes):
    folder.mkdir(parents=True, exist_ok=True)
    (path := folder / "sweep.yaml").write_text(
        json.dumps({"sweeps": {name: SMALL | changes}} | (top or {}))
    )
    return path


def command(*arguments, status=0, program=ECOSWEEP, env=None, **options):
    done = subprocess.run(
        [*program, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | (env or {}),
        timeout=HUNG,
        **options,
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def with_and_without_vectors(script, folder):
    """A Python script's runs on this processor, and on one without its vectors."""
    return [
        command(
            "-c",
            script,
            program=[sys.executable],
            cwd=folder,
            env={"PYTHONPATH": str(ROOT / "tests")} | more,
        )
        for more in ({}, {"NUMBA_CPU_NAME": "generic"})
    ]


def heed_signals():
    """A shell's background jobs ignore Ctrl-C, and those under nohup a hangup. They
    would pass that on."""
    for each in (signal.SIGINT, signal.SIGHUP):
        signal.signal(each, signal.SIG_DFL)


def start(*arguments, program=ECOSWEEP, env=None, **options):
    return subprocess.Popen(
        [*program, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | (env or {}),
        start_new_session=True,
        preexec_fn=heed_signals,
        **options,
    )


def stop(process, how=signal.SIGKILL):
    """Signals a run's whole process group, and waits until none of it is left."""
    family = []
    with suppress(psutil.NoSuchProcess, ProcessLookupError):
        family = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, how)
    output = process.communicate(timeout=120)[0]
    psutil.wait_procs(family, timeout=2)
    return output


def wait_for(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def contents(folder):
    """The bytes of a sweep's stores and tables."""
    files = (path for path in sorted(folder.rglob("*")) if path.is_file())
    found = {
        str(path.relative_to(folder)): path.read_bytes()
        for path in files
        if ".zarr" in str(path) or path.suffix == ".csv"
    }
    assert "summary.csv" in found
    return found


def shards(results):
    return {
        path: path.stat().st_mtime_ns
        for path in results.glob(".ecosweep/shards/*/[!.]*.zip")
    }


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```",
        (ROOT / "docs" / page).read_text(),
        re.DOTALL | re.MULTILINE,
    )


def required(program, found):
    """CI sets ECOSWEEP_TEST_EVERYTHING, so that a missing program fails there."""
    if not found:
        (pytest.fail if os.environ.get("ECOSWEEP_TEST_EVERYTHING") else pytest.skip)(
            f"needs {program}"
        )
    return found
