"""Reading a sweep file."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ecosweep.common.errors import Place, shorten, suggest
from ecosweep.model.spec.load import Model, ModelLike, as_model, find_model, model_from
from ecosweep.model.spec.schema import ModelSpec
from ecosweep.plan.cases import table_file, with_table
from ecosweep.plan.design import Design
from ecosweep.plan.resolve import design_of, resolve
from ecosweep.plan.schema import RangeSpec, SweepFileSpec, SweepSpec
from ecosweep.plan.sweep import Sweep
from ecosweep.reading.document import parse_document, read_document
from ecosweep.reading.fields import validated
from ecosweep.reading.table_values import with_files_read

_WITH_TABLES = ("parameters", "initial")
_FOLDER_NAME = re.compile(r"\w(?:[\w .,+=()-]{0,78}[\w)])?")
_FOLDER_NAME_BYTES = 200
"""File systems allow 255 bytes in a name. This leaves room to add to it."""


@dataclass(frozen=True)
class SweepFile:
    spec: SweepFileSpec
    sweeps: list[Sweep]
    tables: list[Path]
    """The files that cases and tables were read from."""


def load_sweeps(
    source: Path | dict[str, Any],
    chosen: Sequence[str] = (),
    overrides: Sequence[str] = (),
    is_default: bool = False,
    is_shared: bool = False,
) -> SweepFile:
    """Checks every sweep of a file, or of a Snakemake config, and keeps the chosen
    ones.

    An override is `key=YAML`, as `snakemake --config` takes. If the file `is_default`,
    the user did not name it, and an override with sweeps of its own replaces it. A file
    that `is_shared` may have keys for the user's own workflow.
    """
    if isinstance(source, Path):
        path, (content, place) = source, read_document(source)
    else:
        path, content, place = Path("config"), source, Place("config")
    content = _own_keys(content, is_shared)
    _refuse_a_model_file(content, path, place)
    folder = path.parent
    for override in overrides:
        key, _, text = override.partition("=")
        value, _ = parse_document(text, f"--config {key}")
        if is_default and key == "sweeps" and _names_its_models(value):
            content, place, folder = {"sweeps": value}, Place("--config"), Path()
        else:
            content = _overridden(content, key, value)
    spec = validated(SweepFileSpec, _with_defaults(content, place), place)
    _check_folder_names(spec, place / "sweeps")
    for name in chosen:
        if name not in spec.sweeps:
            raise (place / "sweeps").error(
                f"there is no sweep '{shorten(name)}'.", suggest(name, spec.sweeps)
            )
    sweeps, tables = _resolve_all(spec, folder, place / "sweeps")
    kept = [sweep for sweep in sweeps if not chosen or sweep.name in chosen]
    return SweepFile(spec, kept, tables)


def _own_keys(content: Any, is_shared: bool) -> Any:
    """The content without the keys that are for Snakemake, or for the user's rules."""
    if not isinstance(content, dict):
        return content
    others = content.keys() - SweepFileSpec.model_fields if is_shared else {"results"}
    return {key: value for key, value in content.items() if key not in others}


def _refuse_a_model_file(content: Any, path: Path, place: Place) -> None:
    if not isinstance(content, dict) or "sweeps" in content:
        return
    if "equations" in content or "next" in content:
        raise place.error(
            "this is a model file.",
            f"name it in a sweep file: `sweeps: {{my_map: {{model: {path.name}}}}}`.",
        )


def _overridden(content: Any, key: str, value: Any) -> Any:
    """A key of a sweep, such as `replicates`, is set in every sweep of the file."""
    if key not in SweepSpec.model_fields or not _has_sweeps(content):
        return _merged(content, {key: value})
    sweeps = {
        name: _merged(sweep, {key: value}) for name, sweep in content["sweeps"].items()
    }
    return content | {"sweeps": sweeps}


def _with_defaults(content: Any, place: Place) -> Any:
    """The content with its `defaults` written into each sweep. Whatever has the wrong
    shape is left as it is, for the schema to refuse."""
    if not _has_sweeps(content) or not isinstance(content.get("defaults"), dict):
        return content
    defaults = content["defaults"]
    # They are checked by themselves first, so that an error points at their own line.
    validated(SweepSpec, {"model": ""} | defaults, place / "defaults")
    sweeps = {
        name: defaults | (sweep or {}) if isinstance(sweep, dict | None) else sweep
        for name, sweep in content["sweeps"].items()
    }
    return content | {"sweeps": sweeps}


def _resolve_all(
    spec: SweepFileSpec, folder: Path, place: Place
) -> tuple[list[Sweep], list[Path]]:
    """Every sweep, and the files of the tables that they read."""
    models: dict[str, Model] = {}
    sweeps, tables = [], []
    for name, sweep in spec.sweeps.items():
        here = place / name
        if isinstance(sweep.model, str):
            model = models.get(sweep.model) or find_model(
                sweep.model, folder, here / "model", _set_by(sweep)
            )
            if not model.had_blanks:
                models[sweep.model] = model
        else:
            written = sweep.model.as_written()
            model = model_from(written, here / "model", name, folder=folder)
        sweep, own_tables = with_files_read(sweep, _WITH_TABLES, folder, here)
        tables += [*model.tables, *own_tables]
        if cases := table_file(sweep, folder):
            tables.append(cases)
        sweep = with_table(sweep, model.spec, folder, here)
        sweeps.append(resolve(name, sweep, model, here))
    return sweeps, tables


def design_from(name: str, written: Mapping[str, Any]) -> Design:
    """The cells of a sweep that `Sweep.as_written` gave, without building its model."""
    place = Place(name)
    return design_of(
        validated(SweepSpec, written, place),
        validated(ModelSpec, written["model"], place),
        place,
    )


def sweep_from(
    name: str, written: Mapping[str, Any], design: Design | None = None
) -> Sweep:
    """The reverse of `Sweep.as_written`, for its own cells or for others."""
    spec = validated(SweepSpec, written, Place(name))
    return resolve(
        name, spec, model_from(written["model"], Place(name), name), Place(name), design
    )


def sweep_of(
    model: ModelLike, grid: Mapping[str, Any] | None = None, **settings: Any
) -> Sweep:
    """From Python values, with the keys of a sweep."""
    spec = validated(SweepSpec, {"model": "", "grid": grid, **settings}, Place())
    model = as_model(model, _set_by(spec))
    spec = spec.model_copy(update={"model": model.name})
    spec, _ = with_files_read(spec, _WITH_TABLES, Path(), Place())
    return resolve(
        model.name, with_table(spec, model.spec, Path(), Place()), model, Place()
    )


def _set_by(sweep: SweepSpec) -> dict[str, Any]:
    """A value for each name that a sweep sets, and that its model may leave blank."""
    ends = {
        name: axis.last if isinstance(axis, RangeSpec) else axis[-1]
        for name, axis in sweep.grid.items()
    }
    return {**sweep.parameters, **sweep.initial, **ends}


def _has_sweeps(content: Any) -> bool:
    return isinstance(content, dict) and isinstance(content.get("sweeps"), dict)


def _names_its_models(sweeps: Any) -> bool:
    return isinstance(sweeps, dict) and all(
        isinstance(sweep, dict) and "model" in sweep for sweep in sweeps.values()
    )


def _merged(base: Any, update: Any) -> Any:
    if not isinstance(base, dict) or not isinstance(update, dict):
        return update
    return base | {key: _merged(base.get(key), value) for key, value in update.items()}


def _check_folder_names(spec: SweepFileSpec, place: Place) -> None:
    # Some file systems tell neither case nor the two spellings of an accent apart.
    taken = {"report.html"}
    for name in spec.sweeps:
        composed = unicodedata.normalize("NFC", name)
        if (
            not _FOLDER_NAME.fullmatch(composed)
            or ".." in name
            or len(name.encode()) > _FOLDER_NAME_BYTES
        ):
            raise (place / name).error(
                f"'{shorten(name)}' cannot name a results folder.",
                "use up to 80 letters, digits, spaces, '_', '-' and '.'.",
            )
        if composed.casefold() in taken:
            raise (place / name).error(
                f"the name '{name}' is taken, letter case aside.", "choose another."
            )
        taken.add(composed.casefold())
