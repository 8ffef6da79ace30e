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
from ecosweep.plan.schema import SweepFileSpec, SweepSpec
from ecosweep.plan.sweep import Sweep
from ecosweep.reading.document import parse_document, read_document
from ecosweep.reading.fields import validated
from ecosweep.reading.table_values import with_files_read

_WITH_TABLES = ("parameters", "initial")
_FOLDER_NAME = re.compile(r"\w(?:[\w .,+=()-]{0,78}[\w)])?")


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

    An override is `key=YAML`, as `snakemake --config` takes. A file that `is_shared`
    may have keys for others.
    """
    path = source if isinstance(source, Path) else Path("config")
    content, place = (
        read_document(source) if isinstance(source, Path) else (source, Place("config"))
    )
    if isinstance(content, dict):
        others = (
            content.keys() - SweepFileSpec.model_fields.keys()
            if is_shared
            else {"results"}
        )
        content = {key: value for key, value in content.items() if key not in others}
    if (
        isinstance(content, dict)
        and content.keys() & {"equations", "next"}
        and "sweeps" not in content
    ):
        raise place.error(
            "this is a model file.",
            f"name it in a sweep file: `sweeps: {{my_map: {{model: {path.name}}}}}`.",
        )
    folder = path.parent
    for override in overrides:
        key, _, text = override.partition("=")
        value = parse_document(text, f"--config {key}")[0]
        if is_default and key == "sweeps" and _names_its_models(value):
            content, place, folder = {"sweeps": value}, Place("--config"), Path()
        elif key in SweepSpec.model_fields and _has_sweeps(content):
            content["sweeps"] = {
                name: _merged(sweep, {key: value})
                for name, sweep in content["sweeps"].items()
            }
        else:
            content = _merged(content, {key: value})
    if _has_sweeps(content) and isinstance(defaults := content.get("defaults"), dict):
        validated(SweepSpec, {"model": ""} | defaults, place / "defaults")
        content["sweeps"] = {
            name: defaults | (sweep or {}) if isinstance(sweep, dict | None) else sweep
            for name, sweep in content["sweeps"].items()
        }
    spec = validated(SweepFileSpec, content, place)
    _check_folder_names(spec, place / "sweeps")
    for name in chosen:
        if name not in spec.sweeps:
            raise (place / "sweeps").error(
                f"there is no sweep '{shorten(name)}'.", suggest(name, spec.sweeps)
            )
    models: dict[str, Model] = {}
    sweeps, tables = [], []
    for name, sweep in spec.sweeps.items():
        here = place / "sweeps" / name
        if not isinstance(sweep.model, str):
            model = model_from(
                sweep.model.as_written(), here / "model", name, folder=folder
            )
        elif (model := models.get(sweep.model)) is None:  # type: ignore[assignment]
            model = models[sweep.model] = find_model(
                sweep.model, folder, here / "model"
            )
        sweep, own = with_files_read(sweep, _WITH_TABLES, folder, here)
        tables += [*model.tables, *own, *filter(None, [table_file(sweep, folder)])]
        sweeps.append(
            resolve(name, with_table(sweep, model.spec, folder, here), model, here)
        )
    return SweepFile(
        spec, [sweep for sweep in sweeps if not chosen or sweep.name in chosen], tables
    )


def design_from(name: str, written: Mapping[str, Any]) -> Design:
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
    model = as_model(model)
    spec = validated(
        SweepSpec, {"model": model.name, "grid": grid, **settings}, Place()
    )
    spec, _ = with_files_read(spec, _WITH_TABLES, Path(), Place())
    return resolve(
        model.name, with_table(spec, model.spec, Path(), Place()), model, Place()
    )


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
            or len(name.encode()) > 200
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
