"""`make docs`: fills the generated parts of docs/ from the code and the catalog.

The table of theorems is refreshed only if `make papers` has left its results in
results/papers.
"""

import ast
import inspect
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from ecosweep.common import limits
from ecosweep.engine.records import RECORDS
from ecosweep.model.spec.display import equations_in_latex
from ecosweep.model.spec.load import catalog_names, load_model
from ecosweep.model.spec.schema import (
    ClaimSpec,
    ImpulseSpec,
    IndexSpec,
    JumpSpec,
    ModelSpec,
    SwitchingSpec,
)
from ecosweep.outputs import columns
from ecosweep.pipeline.planning.products import PRODUCTS
from ecosweep.plan import schema
from ecosweep.reading.document import read_document
from ecosweep.reading.fields import Section
from ecosweep.reading.table_values import TableSpec
from tools.papers_page import ROOT, printed_numbers, theorems, thresholds

_SECTIONS = {
    "model": ModelSpec,
    "index": IndexSpec,
    "table": TableSpec,
    "claim": ClaimSpec,
    "jump": JumpSpec,
    "switching": SwitchingSpec,
    "impulse": ImpulseSpec,
    "sample": schema.SampleSpec,
    "file": schema.SweepFileSpec,
    "sweep": schema.SweepSpec,
    "range": schema.RangeSpec,
    "trajectories": schema.TrajectorySpec,
    "figures": schema.FigureSpec,
    "slurm": schema.SlurmSpec,
}


def table(header: list[str], rows: Iterable[Iterable[Any]]) -> str:
    cells = (
        [" ".join(str(cell).split()).replace("|", r"\|") for cell in row]
        for row in [header, ["---"] * len(header), *rows]
    )
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def _descriptions(section: Any) -> dict[str, str]:
    """Each key's docstring. pydantic could read them, but would do so at every start of
    the command."""
    (definition,) = ast.parse(inspect.getsource(section)).body
    return {
        section.model_fields[field.target.id].alias
        or field.target.id: inspect.cleandoc(after.value.value)
        for field, after in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }


def _keys(section: Any) -> Iterator[list[str]]:
    for name, field in section.model_fields.items():
        default = (
            "required"
            if field.is_required()
            else ""
            if field.default_factory or field.default in (None, "")
            else f"`{json.dumps(field.default)}`"
        )
        yield [
            f"`{field.alias or name}`",
            default.replace('"', ""),
            _descriptions(section)[field.alias or name],
        ]


def _meanings(meanings: Mapping[str, str]) -> str:
    return table(
        ["Name", "Meaning"],
        ((f"`{name}`", meaning) for name, meaning in meanings.items()),
    )


def _catalog_entry(name: str) -> str:
    model = load_model(name)
    spec = model.spec
    equations = " \\\\\n".join(
        line.replace(" = ", " &= ", 1) for line in equations_in_latex(spec, model.place)
    )
    values = {key: f"starts at {value}" for key, value in spec.state.items()} | {
        key: f"`{value}`" for key, value in spec.parameters.items()
    }
    claims = (
        [
            claim.source,
            "; ".join(f"`{' '.join(text.split())}`" for text in claim.when) or "always",
            "; ".join(
                f"{subject}: `{'`, `'.join(statements)}`"
                for subject, statements in claim.then.items()
            )
            or "untested",
            claim.untested or claim.note,
        ]
        for claim in spec.claims
    )
    names = {
        key: " ".join(text.split())
        for claim in spec.claims
        for key, text in claim.where.items()
    }
    parts = [
        f"## `{name}`",
        f"{spec.title}. Source: {spec.source}."
        + (f" Period: `{spec.period}`." if spec.period else ""),
        f"```math\n\\begin{{aligned}}\n{equations}\n\\end{{aligned}}\n```",
        spec.notes,
        table(
            ["Name", "Default", "Meaning"],
            (
                [f"`{key}`", values.get(key, ""), meaning]
                for key, meaning in spec.meanings.items()
            ),
        ),
        table(["Claim", "When", "Then", "Note"], claims) * bool(spec.claims),
        "\n".join(f"- `{key}` = `{text}`" for key, text in names.items()),
    ]
    return "\n\n".join(filter(None, parts))


def load_gallery() -> list[str]:
    """The names of its models, in its order."""
    return list(read_document(ROOT / "config" / "gallery.yaml")[0]["sweeps"])


def _gallery_entry(name: str) -> str:
    spec = load_model(name).spec
    return (
        f"## {spec.title}\n\n"
        f"The model [`{name}`](catalog.md#{name}). Source: {spec.source}.\n\n"
        f"![The diagram of {name}](figures/gallery/{name}.png)"
    )


def _editor_schema(section: Any) -> str:
    """An editor should accept all that ecosweep does: one item for a list of one, and
    shorthands."""

    def loosened(node: Any) -> Any:
        if not isinstance(node, dict):
            return [loosened(item) for item in node] if isinstance(node, list) else node
        node = {
            ("anyOf" if key == "oneOf" else key): loosened(value)
            for key, value in node.items()
            if key not in ("ge", "gt", "le", "lt")
        }
        for described in (
            each
            for each in Section.__subclasses__()
            if each.__name__ == node.get("title")
        ):
            for key, description in _descriptions(described).items():
                node["properties"][key] = dict(
                    sorted(
                        (node["properties"][key] | {"description": description}).items()
                    )
                )
        if node.get("type") == "array" and "$ref" not in node.get("items", {}):
            node["type"] = ["array", "string", "number"]
        if node.get("title") == "TrajectorySpec":
            node["type"] = ["object", "integer", "boolean"]
        if node.get("title") == "IndexSpec":
            node["type"] = ["object", "array", "integer", "string"]
        if node.get("title") == "SweepSpec":
            del node["required"]
        return node

    return (
        json.dumps(loosened(section.model_json_schema()), indent=1, ensure_ascii=False)
        + "\n"
    )


def theorem_table(results: Path) -> str:
    return table(["Model", "Theorem", "Result"], theorems(results))


def pages(results: Path | None = None) -> dict[Path, str]:
    """What each file should hold."""
    blocks = {
        f"{name} keys": table(["Key", "Default", "Meaning"], _keys(section))
        for name, section in _SECTIONS.items()
    }
    blocks |= {
        "limits": table(
            ["Limit", "At most"],
            (
                (meaning, f"{getattr(limits, name):,}")
                for name, meaning in limits.MEANINGS.items()
            ),
        ),
        "rules": table(
            ["Rule", "Makes", "Is"],
            (
                [f"`{each.rule}`", f"`{each.file}`", each.meaning]
                for each in PRODUCTS.values()
            ),
        ),
        "summary": _meanings(columns.COLUMNS),
        "extras": _meanings(columns.EXTRAS | columns.OF_A_CELL),
        "claims": _meanings(columns.CLAIM_COLUMNS),
        "sensitivity": _meanings(columns.SENSITIVITY_COLUMNS),
        "paths": _meanings({name: record.meaning for name, record in RECORDS.items()}),
        "trajectories": _meanings(columns.TRAJECTORIES),
        "catalog": "\n\n".join(map(_catalog_entry, catalog_names())),
        "gallery": "\n\n".join(map(_gallery_entry, load_gallery())),
        "thresholds": thresholds(),
        "numbers": table(
            ["Quantity", "Printed", "Computed", "Agrees", "Remark"], printed_numbers()
        ),
    } | ({"theorems": theorem_table(results)} if results else {})

    def filled(found: re.Match[str]) -> str:
        return (
            f"<!-- generated: {found[1]} -->\n{blocks[found[1]]}\n<!-- end -->"
            if results or found[1] != "theorems"
            else found[0]
        )

    marked = re.compile(r"<!-- generated: ([\w ]+) -->.*?<!-- end -->", re.DOTALL)
    written = {
        path: marked.sub(filled, path.read_text(encoding="utf-8"))
        for path in sorted((ROOT / "docs").glob("*.md"))
    }
    schemas = {"model": ModelSpec, "sweep": schema.SweepFileSpec}
    return written | {
        ROOT / "docs" / "schemas" / f"{name}.json": _editor_schema(section)
        for name, section in schemas.items()
    }


if __name__ == "__main__":
    papers = ROOT / "results" / "papers"
    for path, text in pages(papers if papers.is_dir() else None).items():
        path.write_text(text, encoding="utf-8")
