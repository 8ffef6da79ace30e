"""The manual says what the product does."""

import ast
import doctest
import inspect
import json
import re
import shutil
import sys

import jsonschema
import pytest
from helpers import ROOT, blocks, command
from ruamel.yaml import YAML

import ecosweep
from ecosweep.model.spec.load import catalog_names
from ecosweep.plan.load import load_sweeps
from ecosweep.plan.schema import SweepSpec
from tools.examples import DOCS, Session
from tools.papers_page import PAPERS
from tools.write_docs import load_gallery, pages, theorem_table

PAGES = sorted(path.name for path in DOCS.glob("*.md"))


def test_the_generated_parts_are_current():
    stale = [path.name for path, text in pages().items() if path.read_text() != text]
    assert not stale, "run `make docs`"


def test_the_readmes_links_lead_somewhere():
    """`make site` checks those of the manual."""
    targets = re.findall(
        r'(?:\]\(|src=")(?!http)([^)#"]+)', (ROOT / "README.md").read_text()
    )
    assert len(targets) > 5
    assert [each for each in targets if not (ROOT / each).exists()] == []


@pytest.mark.long
@pytest.mark.parametrize("link", ["gone.md", "methods.md#gone", "../config/gone.yaml"])
def test_a_broken_link_fails_the_build_of_the_site(tmp_path, link):
    for name in ("conf.py", "methods.md"):
        shutil.copy(DOCS / name, tmp_path)
    (tmp_path / "methods.md").write_text("# Methods\n")
    index = "# Index\n\n[a]({})\n\n```{{toctree}}\nmethods\n```\n"
    sphinx = [sys.executable, "-m", "sphinx", "--fail-on-warning", "--fresh-env"]
    for target, status in (("methods.md#methods", 0), (link, 1)):
        (tmp_path / "index.md").write_text(index.format(target))
        command(tmp_path, tmp_path / "_site", program=sphinx, status=status)


def test_the_gallery_has_every_model_of_the_catalog():
    assert sorted(load_gallery()) == catalog_names()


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


@pytest.mark.parametrize("page", PAGES)
def test_each_page_opens_with_a_question(page):
    _, opening, *_ = (DOCS / page).read_text().split("\n\n")
    assert "?" in opening


def with_its_mark(page):
    """A page that runs a whole sweep is long. That on the cluster is run on Slurm."""
    text = (DOCS / page).read_text()
    is_long = (
        re.search(r"\$ ecosweep run|\$ snakemake|refine=", text) or page == "papers.md"
    )
    return pytest.param(page, marks=[pytest.mark.long] * bool(is_long))


@pytest.mark.parametrize("page", [with_its_mark(x) for x in PAGES if x != "cluster.md"])
def test_the_examples_give_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (session := Session()).run(DOCS / page)
    assert session.checked


@pytest.mark.parametrize(
    "wrong",
    [
        "```python\n1 + 1  # → 21\n```",
        "```python\n21  # → 2\n```",
        "```console\n$ ecosweep theory holling2\n  predator  extinct\n```",
        "```console\n$ ecosweep theory holling3\n```",
        '![](a.png "never_made.png")',
    ],
)
def test_a_wrong_example_is_noticed(wrong, tmp_path):
    (tmp_path / "page.md").write_text(wrong)
    with pytest.raises(AssertionError):
        Session().run(tmp_path / "page.md")


def test_the_readmes_model_is_that_of_the_catalog(tmp_path):
    (tmp_path / "model.yaml").write_text(blocks("../README.md", "yaml")[0])
    pasted, typed = (
        ecosweep.predict(each, {"rho1": 1})
        for each in (tmp_path / "model.yaml", "lv_three_noise")
    )
    assert pasted.invasion_rates == pytest.approx(typed.invasion_rates)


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
