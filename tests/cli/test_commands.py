"""The commands that run no workflow, and the package as it is installed."""

import ast
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from importlib.metadata import packages_distributions

import pytest
from helpers import ECOSWEEP, ROOT, blocks, command

from ecosweep.cli import main


def printed(capsys, *arguments, status=0):
    assert main(list(map(str, arguments))) == status
    return "".join(capsys.readouterr())


def test_theory(capsys):
    text = printed(capsys, "theory", "lv_three_noise", "ρ1=1")
    assert re.search(r"predator +prey +-0.0415842 .*quadrature", text)
    assert re.search(r"prey +extinct\n +predator +persists", text)
    assert re.search(r"Basis\n +prey +computed", text)
    assert "sigma1 = 0.8944272" in printed(
        capsys, "theory", "holling2", "--critical", "sigma1", "sigma2=0.2"
    )
    assert "did you mean 'rho1'" in printed(
        capsys, "theory", "lv_three_noise", "rho11=1", status=2
    )
    assert "NAME=VALUE" in printed(capsys, "theory", "lv_three_noise", "rho1", status=2)


def test_models(capsys):
    catalog = list((ROOT / "src" / "ecosweep" / "catalog").glob("*.yaml"))
    assert len(printed(capsys, "models").splitlines()) == len(catalog)
    assert "carrying capacity" in printed(capsys, "models", "holling2")
    assert "did you mean 'holling2'" in printed(capsys, "models", "holling", status=2)


def test_init_and_check(tmp_path, capsys):
    printed(capsys, "init", tmp_path)
    with (tmp_path / "model.yaml").open("a") as stream:
        stream.write("calculus: stratonovich\n")
    assert "exists" in printed(capsys, "init", tmp_path, status=2)
    text = printed(capsys, "check", tmp_path / "sweep.yaml")
    assert all(
        part in text
        for part in (
            "Stratonovich",
            "noise dW2",
            "sigma2^2*y/2",
            "cells: 289",
            "Estimated time",
            "Estimated disk",
        )
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "model.yaml",
        "sweep.yaml",
    ]


@pytest.mark.parametrize(
    ("module", "barred"),
    [
        ("ecosweep.cli", {"numpy", "snakemake", "rich"}),
        ("ecosweep.pipeline.scheduler.rules", {"numpy", "sympy"}),
        (
            "ecosweep.pipeline.planning.schedule",
            {"numba", "xarray", "matplotlib", "scipy"},
        ),
        (
            "ecosweep.pipeline.jobs.simulate",
            {"sympy", "xarray", "matplotlib", "pydantic"},
        ),
        ("ecosweep.report.figures", {"sympy", "numba", "dask", "pydantic"}),
    ],
)
def test_heavy_imports_stay_out_of_what_starts_often(module, barred):
    loaded = command(
        "-c", f"import sys, {module}; print(*sys.modules)", program=[sys.executable]
    ).stdout.split()
    assert module in loaded
    assert not barred & set(loaded)


def test_every_import_is_a_declared_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {
        re.match(r"[\w.-]+", line)[0].lower().replace(".", "-")
        for line in [
            *project["dependencies"],
            *project["optional-dependencies"]["sbml"],
        ]
    }
    nodes = [
        node
        for path in (ROOT / "src").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
    ]
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [
        alias.name
        for node in nodes
        if isinstance(node, ast.Import)
        for alias in node.names
    ]
    providers = packages_distributions()
    for name in (
        {module.split(".")[0] for module in modules}
        - sys.stdlib_module_names
        - {"ecosweep"}
    ):
        assert declared & {
            re.sub(r"[._]", "-", provider.lower()) for provider in providers[name]
        }, name


@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.long
def test_an_install_outside_the_checkout_runs_the_readmes_first_commands(
    tmp_path, source
):
    copy, python = tmp_path / "copy", [sys.executable]
    for name in ("src", "workflow"):
        shutil.copytree(
            ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        command(
            "-m", "build", "--no-isolation", "--outdir", tmp_path, copy, program=python
        )
        package = next(tmp_path.glob("*.whl"))
    else:
        for arguments in (
            ["init"],
            ["add", "."],
            [
                "-c",
                "user.name=test",
                "-c",
                "user.email=test@example.org",
                "commit",
                "-m",
                "copy",
            ],
        ):
            subprocess.run(
                ["git", *arguments], cwd=copy, check=True, capture_output=True
            )
        package = f"git+{copy.as_uri()}"
    # The new environment borrows this one's libraries, but not its link to the
    # checkout.
    command("-m", "venv", "--without-pip", tmp_path / "env", program=python)
    (next((tmp_path / "env").glob("lib/*/site-packages")) / "borrowed.pth").write_text(
        sysconfig.get_path("purelib")
    )
    command(
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
        "--ignore-installed",
        package,
        program=[tmp_path / "env/bin/python"],
    )
    shutil.rmtree(copy)

    (empty := tmp_path / "empty").mkdir()
    where = command(
        "-c",
        "import ecosweep; print(ecosweep.__file__)",
        program=[tmp_path / "env/bin/python"],
        cwd=empty,
    )
    assert where.stdout.startswith(str(tmp_path / "env"))
    installed = {"program": [tmp_path / "env/bin/ecosweep"], "cwd": empty}
    install, *first_commands = blocks("../README.md", "sh")[0].splitlines()
    assert install.startswith("pip install")
    for line in first_commands:
        program, *arguments = shlex.split(line, comments=True)
        assert program == "ecosweep"
        done = command(*arguments, **installed)
        assert "Warning" not in done.stderr
    assert "(0 opposed" in done.stdout
    assert (empty / "results" / "report.html").stat().st_size > 1e6
    assert list(empty.glob("results/*/figures/phase_diagram.png"))
    dry = ["--out", "other", "--profile", "slurm", "--", "-n"]
    done = command("run", "sweep.yaml", *dry, **installed)
    assert "simulate_paths" in done.stdout + done.stderr


def test_imports_point_one_way_through_the_architecture_page():
    page = (ROOT / "docs" / "contributing.md").read_text().split("## Architecture")[1]
    rows = re.findall(r"^\| ((?:`[a-z]+`,? )+)\|", page, re.MULTILINE)
    order = re.findall(r"\w+", " ".join(rows))
    order = order[: order.index("cli") + 1]
    assert set(order) == {"api"} | {
        path.parent.name for path in ROOT.glob("src/ecosweep/*/__init__.py")
    }
    for position, package in enumerate(order):
        for path in (ROOT / "src" / "ecosweep" / package).rglob("*.py"):
            imported = set(re.findall(r"from ecosweep\.(\w+)", path.read_text()))
            assert imported.isdisjoint(order[position + 1 :]), path


def test_a_reader_that_leaves_early_is_no_error():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(
        [*ECOSWEEP, "models"], stdout=writing, stderr=subprocess.PIPE, check=False
    )
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")
