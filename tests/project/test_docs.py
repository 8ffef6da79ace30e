"""The manual says what the product does."""

import ast
import doctest
import inspect
import json
import re
import shlex

import jsonschema
import pytest
from helpers import ROOT, blocks, command
from ruamel.yaml import YAML

import ecosweep
from ecosweep.cli import main
from ecosweep.plan.load import load_sweeps
from ecosweep.plan.schema import SweepSpec
from tools.papers_page import PAPERS
from tools.write_docs import pages, theorem_table

DOCS = ROOT / "docs"


def test_the_generated_parts_are_current():
    stale = [path.name for path, text in pages().items() if path.read_text() != text]
    assert not stale, "run `make docs`"


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *DOCS.glob("*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)


def test_the_schemas_accept_our_files_and_refuse_a_misspelling():
    package = ROOT / "src" / "ecosweep"
    files = {
        "model": [*package.glob("catalog/*.yaml"), package / "starter" / "model.yaml"],
        "sweep": [*ROOT.glob("config/*.yaml"), package / "starter" / "sweep.yaml"],
    }
    for kind, paths in files.items():
        schema = json.loads((DOCS / "schemas" / f"{kind}.json").read_text())
        for path in paths:
            jsonschema.validate(content := YAML(typ="safe").load(path), schema)
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(content | {"titel": ""}, schema)


def replay(consoles, capsys):
    """Runs each `$ ecosweep …`, and finds the lines shown under it in its output."""
    sessions = [
        part.splitlines()
        for block in consoles
        for part in block.split("$ ecosweep ")[1:]
    ]
    assert sessions
    for line, *shown in sessions:
        if line.startswith("run"):
            output = command(*shlex.split(line)).stdout
        else:
            assert main(shlex.split(line)) == 0
            output = capsys.readouterr().out
        for expected in shown:
            assert " ".join(expected.strip("… ").split()) in " ".join(output.split()), (
                output
            )


def test_the_tutorial(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pasted.tex").write_text(blocks("tutorial.md", "latex")[0])
    start, *rest = blocks("tutorial.md", "console")
    replay([start], capsys)
    values, sweep = blocks("tutorial.md", "yaml")
    drafted = (tmp_path / "model.yaml").read_text()
    assert list(YAML().load(drafted)["parameters"]) == list(
        YAML().load(values)["parameters"]
    )
    (tmp_path / "model.yaml").write_text(
        values + drafted[drafted.index("equations: |") :]
    )
    (tmp_path / "sweep.yaml").write_text(sweep)
    replay(rest, capsys)
    assert (
        "holds and is conservative"
        in (tmp_path / "results" / "noise" / "claims.csv").read_text()
    )
    for block in blocks("tutorial.md", "python"):
        exec(block, {})
    assert (tmp_path / "figure_2.pdf").read_bytes().startswith(b"%PDF")


def test_the_viability_analysis(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bears.yaml").write_text(blocks("viability.md", "yaml")[0])
    replay(blocks("viability.md", "console"), capsys)
    test_python_examples_give_the_values_in_their_comments("viability.md")


def test_the_page_on_counts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for text in blocks("counts.md", "yaml"):
        name = re.match(r"# (\S+)|", text)[1] or "model.yaml"
        (tmp_path / name).write_text(text)
        assert ecosweep.load_model(name).species
    test_python_examples_give_the_values_in_their_comments("counts.md")


def test_the_models_of_the_manual_are_read(tmp_path):
    for text in [*blocks("equations.md", "yaml"), *blocks("../README.md", "yaml")[:1]]:
        (tmp_path / "model.yaml").write_text(text)
        assert ecosweep.load_model(tmp_path / "model.yaml").species
    pasted, typed = (
        ecosweep.predict(each, {"rho1": 1})
        for each in (tmp_path / "model.yaml", "lv_three_noise")
    )
    assert pasted.invasion_rates == pytest.approx(typed.invasion_rates)


@pytest.mark.papers
def test_the_counterexamples(capsys):
    replay(blocks("papers.md", "console"), capsys)


@pytest.mark.parametrize("page", ["python.md", "papers.md", "formulas.md"])
def test_python_examples_give_the_values_in_their_comments(page):
    names, checked = {}, 0
    for statement in re.split(r"\n(?=\w)", "".join(blocks(page, "python"))):
        code, _, shown = statement.strip().partition("  # → ")
        if shown:
            checked += 1
            assert str(eval(code, names)).startswith(shown.rstrip("…"))
        else:
            exec(code, names)
    assert checked


@pytest.mark.papers
def test_every_sweep_of_the_papers_in_small_finds_what_the_page_says(tmp_path):
    sweeps = {}
    for sweep in load_sweeps(PAPERS).sweeps:
        # A coarser grid would step over the narrow gap that Wang's Theorem 2(III)
        # leaves.
        points = 25 if sweep.name == "lv_centred_g1" else 6
        small = {
            "grid": {
                name: values[:: len(values) // points].tolist()
                for name, values in sweep.design.axes.items()
            },
            "replicates": 32,
        }
        small |= {
            "horizon": min(sweep.spec.horizon, 1000 if sweep.spec.dt > 0.02 else 200),
            "figures": {"dpi": 40},
        }
        small |= (
            {"trajectories": sweep.spec.trajectories.as_written() | {"points": 50}}
            if sweep.spec.trajectories
            else {}
        )
        sweeps[sweep.name] = sweep.spec.as_written() | small
    (tmp_path / "small.json").write_text(json.dumps({"sweeps": sweeps}))
    command("run", "small.json", cwd=tmp_path)

    # So few cells seldom show that a claim is sharp.
    found, page = theorem_table(tmp_path / "results"), (DOCS / "papers.md").read_text()
    assert found.replace(" and is sharp", "") in page.replace(" and is sharp", "")
    for name, sweep in sweeps.items():
        assert (
            tmp_path
            / "results"
            / name
            / "figures"
            / ("trajectories.png" if "trajectories" in sweep else "claims.png")
        ).is_file()


@pytest.mark.parametrize(
    "name",
    [name for name in ecosweep.__all__ if inspect.isfunction(getattr(ecosweep, name))],
)
def test_each_public_function_documents_itself(name, finished, monkeypatch):
    function = getattr(ecosweep, name)
    text = inspect.getdoc(function)
    assert all(
        f"\n{section}:\n" in text
        for section in ("Args", "Returns", "Raises", "Example")
    )
    assert all(
        f"\n    {argument}: " in text
        for argument in inspect.signature(function).parameters
    )
    monkeypatch.chdir(finished)
    outcome = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    )
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_sweep_shows_every_setting_of_the_paths():
    shown = inspect.signature(ecosweep.sweep).parameters
    assert SweepSpec.model_fields.keys() - shown.keys() == {"figures", "trajectories"}


def test_tests_use_no_private_name():
    for path in (ROOT / "tests").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            names = (
                [alias.name for alias in node.names]
                if isinstance(node, ast.ImportFrom)
                else []
            )
            names += [node.attr] if isinstance(node, ast.Attribute) else []
            # IPython's own protocol has underscores at both ends.
            assert not [
                name
                for name in names
                if name.startswith("_") and not name.endswith("_")
            ], path
