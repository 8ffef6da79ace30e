"""report.html: one file with everything in it."""

import base64
import gzip
import io
import json
import re
from collections.abc import Iterable
from functools import cache, partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from markupsafe import Markup

from ecosweep.common.errors import Place
from ecosweep.common.faults import attempted, warn
from ecosweep.common.files import PACKAGE
from ecosweep.model.spec.display import equations_in_latex
from ecosweep.model.spec.schema import ClaimSpec, ModelSpec
from ecosweep.outputs.notes import ClaimResult, Notes, Statement
from ecosweep.outputs.verdicts import (
    CONSERVATIVE,
    CONTRADICTED,
    HOLDS,
    NEVER_APPLIES,
    SHARP,
    UNTESTED,
    count_agreement,
    describe_agreement,
    describe_bases,
    disagree,
    verdicts_in,
)
from ecosweep.plan.spacing import is_logarithmic
from ecosweep.reading.fields import validated
from ecosweep.reading.table_values import TableSpec
from ecosweep.reading.text import typeset
from ecosweep.report import mathml
from ecosweep.report.cases import shares_in_words
from ecosweep.report.filling import nearest, refined_axes, simulated_cells, was_run
from ecosweep.report.formulas import as_image, formulas_on_a_page, stored_sheet
from ecosweep.report.methods import methods_paragraph
from ecosweep.report.outcomes import outcomes
from ecosweep.store.cubes import load_cube
from ecosweep.store.manifest import Manifest, damage, read_manifest
from ecosweep.store.results import axes_of, case_columns

_TEMPLATES = PACKAGE / "report" / "templates"
_STATUSES = [CONTRADICTED, SHARP, CONSERVATIVE, HOLDS, UNTESTED, NEVER_APPLIES]
_TABLES = (
    "summary.csv",
    "claims.csv",
    "boundaries.csv",
    "sensitivity.csv",
    "figures/formulas.tex",
    "sweep.yaml",
)
_EMBEDDED = re.compile(
    r"figures/\w+\.(svg|pdf|tex)|(claims|boundaries|sensitivity)\.csv|sweep\.yaml"
)
"""The files that the page holds, beside summary.csv."""
_EXACT_ROWS, _MOST_ROWS = 20_000, 700_000
"""Budgets for the size of the page. A longer summary.csv is rounded, or left out."""


@cache
def template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["greek"] = lambda words: re.sub(
        r"[^\W\d]\w*", lambda name: typeset(name[0]), words
    )
    return environment.get_template("report.html")


@cache
def equations_of(model: str) -> list[dict[str, str]]:
    """Of a model in JSON, as LaTeX and as images."""
    lines = equations_in_latex(
        validated(ModelSpec, json.loads(model), Place()), Place()
    )
    return [{"latex": line, "image": as_image(line)} for line in lines]


def report_page(folders: list[Path]) -> str:
    sections: list[dict[str, Any]] = []
    damaged: list[str] = []
    faults: list[str] = []
    for folder in folders:
        manifest = read_manifest(folder)
        if manifest is None or damage(folder, manifest, "summary"):
            damaged.append(folder.name)
        else:
            part = f"the report on '{folder.name}'"
            section: dict[str, Any] = attempted(
                part, partial(_section, folder, manifest), dict, faults.append
            )
            sections += [section] if section else []
    for fault in faults:
        warn(fault)
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(
        encoding="utf-8"
    )
    own = {
        name: (_TEMPLATES / f"report.{name}").read_text(encoding="utf-8")
        for name in ("js", "css")
    }
    return template().render(
        sections=sections, damaged=damaged, faults=faults, plotly=plotly, **own
    )


def _packed(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, compresslevel=5, mtime=0)).decode()


def _section(folder: Path, manifest: Manifest) -> dict[str, Any]:
    summary = load_cube(folder / "summary.zarr")
    notes, sheet = Notes.of(summary.attrs), stored_sheet(folder)
    model = json.loads(summary.attrs["model"])
    run = simulated_cells(summary)
    rows = run["theory"].size
    contents = _embedded_files(folder, manifest, summary, rows)
    # What the page's script reads.
    data: dict[str, Any] = {
        "name": folder.name,
        "files": {name: _packed(content) for name, content in contents.items()},
    }
    if summary["theory"].size <= _MOST_ROWS:
        data |= _explorer(summary)
    has_bases = "theory_basis" in summary
    return {
        "name": folder.name,
        "title": summary.attrs["title"],
        "model": model,
        "settings": json.loads(summary.attrs["settings"]),
        "versions": json.loads(summary.attrs["versions"]),
        "warnings": notes.warnings,
        "equations": equations_of(summary.attrs["model"]),
        "parameters": _fixed_values(summary),
        "agreement": describe_agreement(count_agreement(*verdicts_in(run))),
        "shares": list(shares_in_words(summary)) if case_columns(summary) else [],
        "reasons": _reasons(summary),
        "bases": describe_bases(run["theory_basis"].values) if has_bases else "",
        "uncovered": _share_uncovered(summary, notes.statements),
        "methods": methods_paragraph(summary),
        "formulas": formulas_on_a_page(sheet, notes),
        "sharp_claims": sheet.sharp_claims,
        "figures": _figures_in_order(contents),
        "claims": _claims(notes.claims, model.get("claims", [])),
        "tables": [name for name in _TABLES if name in contents],
        "is_rounded": _EXACT_ROWS < rows <= _MOST_ROWS,
        "key": manifest.key,
        "data": data,
    }


def _embedded_files(
    folder: Path, manifest: Manifest, summary: xr.Dataset, rows: int
) -> dict[str, bytes]:
    """`rows` are those of summary.csv."""
    contents = {
        name: (folder / name).read_bytes()
        for name in manifest.files
        if _EMBEDDED.fullmatch(name) and (folder / name).is_file()
    }
    if rows <= _MOST_ROWS:
        table = (folder / "summary.csv").read_bytes()
        if rows > _EXACT_ROWS:
            table = _shortened(table, len(summary.coords.keys() - {"species", "time"}))
        contents["summary.csv"] = table
    return contents


def _figures_in_order(files: Iterable[str]) -> list[str]:
    """The phase diagram comes first, and the claims last."""
    figures = [name for name in files if name.endswith(".svg")]
    return sorted(figures, key=lambda x: ("phase" not in x, "claims" in x, x))


def _fixed_values(summary: xr.Dataset) -> list[tuple[str, str]]:
    """The name and the value of each parameter and start that the sweep does not
    vary."""
    model = json.loads(summary.attrs["model"])
    settings = json.loads(summary.attrs["settings"])
    varied = [*axes_of(summary), *case_columns(summary)]
    parameters = model["parameters"] | settings["parameters"]
    starts = model["state"] | settings["initial"]
    return [
        (typeset(name) + suffix, _briefly(value))
        for values, suffix in ((parameters, ""), (starts, "(0)"))
        for name, value in values.items()
        if name not in varied
    ]


def _share_uncovered(summary: xr.Dataset, statements: list[Statement]) -> float:
    """The share of the grid in which no claim says truly who survives."""
    if not statements:
        return 0.0
    # Bit n of each of these stands for claim n.
    about_survival = sum(1 << n for n, x in enumerate(statements) if x.about_survival)
    coarse = _evenly(summary)
    telling = coarse["claims_true"].values & coarse["claims_covering"].values
    return float(np.mean((telling & about_survival) == 0))


def _evenly(summary: xr.Dataset) -> xr.Dataset:
    """The grid before `refine`."""
    step = 2 ** json.loads(summary.attrs["settings"]).get("refine", 0)
    return summary.isel(dict.fromkeys(refined_axes(summary), slice(None, None, step)))


def _briefly(value: Any) -> str:
    """A parameter's value in a few words, from the form in which it was stored."""
    if isinstance(value, list):
        return f"[{', '.join(map(_briefly, value))}]"
    return value if isinstance(value, str) else str(TableSpec.model_validate(value))


def _reasons(summary: xr.Dataset) -> list[str]:
    """Theory's reasons, one of each kind, since those that give a rate differ from cell
    to cell."""
    reasons = sorted(set(summary["theory_reason"].values.flat) - {""})
    return list({each.partition(", at the rate")[0]: each for each in reasons}.values())


def _claims(
    results: list[ClaimResult], written: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """Typeset, with the contradicted ones first."""
    rows = []
    for result, spec in zip(
        results, map(ClaimSpec.model_validate, written), strict=True
    ):
        conditions = [mathml.condition(text) for text in spec.when]
        definitions = [
            mathml.condition(text, name) for name, text in spec.where.items()
        ]
        rows.append(
            vars(result)
            | {
                "conditions": conditions,
                "definitions": definitions,
                "then": _conclusions(spec),
            }
        )
    return sorted(rows, key=lambda row: _STATUSES.index(row["status"]))


def _conclusions(spec: ClaimSpec) -> list[Markup]:
    found = []
    for subject, statements in spec.then.items():
        for statement in statements:
            is_a_bound = subject != "system" and statement.startswith("mean")
            shown = mathml.condition(statement) if is_a_bound else statement
            found.append(Markup("{}: {}").format(subject, shown))
    return found


def _shortened(table: bytes, axes: int) -> bytes:
    """Five digits keep the report of a large grid small enough to send. The axes keep
    all of theirs."""
    long_number = re.compile(rb"(?<=,)-?\d+\.\d{5,}(?:e[-+]\d+)?(?=,)")
    lines = []
    for line in io.BytesIO(table):
        *of_axes, rest = line.split(b",", axes)
        rest = long_number.sub(lambda found: b"%.5g" % float(found[0]), rest)
        lines.append(b",".join([*of_axes, rest]))
    return b"".join(lines)


def _explorer(summary: xr.Dataset) -> dict[str, Any]:
    """What the page's script needs for its interactive map."""
    axes, species = axes_of(summary), summary["species"].values.tolist()
    state = json.loads(summary.attrs["model"])["state"]
    is_run = was_run(summary).values
    refined = refined_axes(summary)
    is_refined = [axis in refined for axis in axes]
    # The index of the simulated cell that stands for each cell. () takes all as it is.
    source = () if is_run.all() else nearest(is_run, is_refined)
    codes, kinds = outcomes(
        species, summary["simulated"].values[source], summary["theory"].values[source]
    )
    row = (is_run.cumsum() - 1).reshape(is_run.shape)
    return {
        # The cell of each of the table's rows, and the row that stands for each cell.
        "cellsRun": np.flatnonzero(is_run).tolist() if source else None,
        "rowOf": row[source].ravel().tolist() if source else None,
        "axes": [
            {
                "name": axis,
                "label": typeset(axis) + "(0)" * (axis in state),
                "values": summary[axis].values.tolist(),
                "refined": axis in refined,
                "log": is_logarithmic(np.sort(summary[axis].values)),
            }
            for axis in axes
        ],
        "species": species,
        "outcomes": {
            "simulated": np.ravel(codes[0]).tolist(),
            "theory": np.ravel(codes[1]).tolist(),
            "kinds": kinds,
        },
        "disagreeing": np.flatnonzero(
            disagree(*verdicts_in(summary)).any(axis=-1)
        ).tolist(),
        "boundaries": json.loads(summary.attrs["boundaries"]),
    }
