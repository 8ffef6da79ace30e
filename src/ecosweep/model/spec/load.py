"""Finding, reading and checking a model."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from ecosweep.common.errors import Place, shorten, suggest
from ecosweep.common.files import PACKAGE
from ecosweep.model.spec.build import build_scenario
from ecosweep.model.spec.claims import read_claims
from ecosweep.model.spec.display import equations_in_latex
from ecosweep.model.spec.scenario import Scenario
from ecosweep.model.spec.schema import ModelSpec
from ecosweep.model.spec.validation import checked_points
from ecosweep.reading.document import read_document
from ecosweep.reading.fields import validated
from ecosweep.reading.table_values import with_files_read
from ecosweep.reading.text import key_of

CATALOG = PACKAGE / "catalog"


@dataclass(frozen=True)
class Model:
    """A checked model file. `scenario` holds its equations at the default
    parameters."""

    name: str
    spec: ModelSpec = field(repr=False)
    place: Place = field(repr=False)
    path: Path | None = field(default=None, repr=False)
    tables: tuple[Path, ...] = field(default=(), repr=False)
    """The files that its tables were read from."""
    had_blanks: bool = field(default=False, repr=False)
    """Whether some of its values came from the caller, and not from its file."""

    @cached_property
    def scenario(self) -> Scenario:
        return build_scenario(self.spec, self.place)

    @property
    def title(self) -> str:
        return self.spec.title or self.name

    @property
    def species(self) -> list[str]:
        return [species.name for species in self.scenario.system.species]

    def _repr_latex_(self) -> str:
        lines = r" \\ ".join(
            line.replace(" = ", " &= ", 1)
            for line in equations_in_latex(self.spec, self.place)
        )
        return rf"$$\begin{{aligned}} {lines} \end{{aligned}}$$"


def catalog_names() -> list[str]:
    return sorted(path.stem for path in CATALOG.glob("*.yaml"))


ModelLike = Model | str | os.PathLike[str] | Mapping[str, Any]


def load_model(name: str | os.PathLike[str] | Mapping[str, Any]) -> Model:
    """Reads and checks a model.

    Args:
        name: A name from the catalog, the path of a model file or of an SBML file, or a
            dictionary with the keys of a model file.

    Returns:
        The model, which shows its equations in a notebook and can be passed to every
        other function.

    Raises:
        InputError: There is no such model, or its file has a mistake. The message names
            the line, cause and fix.

    Example:
        >>> import ecosweep
        >>> ecosweep.load_model("holling2").species
        ['prey', 'predator']
    """
    return as_model(name)


def as_model(model: ModelLike, given: Mapping[str, Any] | None = None) -> Model:
    """`given` has the values that the caller sets, which the model may leave blank."""
    if isinstance(model, Model):
        return model
    if isinstance(model, Mapping):
        return model_from(model, Place("model"), "model", given=given)
    return find_model(os.fspath(model), Path(), Place(), given)


def find_model(
    name: str, folder: Path, asked_at: Place, given: Mapping[str, Any] | None = None
) -> Model:
    if name in catalog_names():
        path = CATALOG / f"{name}.yaml"
        return model_from(*_of_the_catalog(path), path.stem, path)
    path = folder / os.path.expanduser(name)  # noqa: PTH111 (Path's own raises on an unknown user)
    if not os.path.isfile(path):  # noqa: PTH113 (Path's own raises on an overlong name)
        nearby = [
            str(Path(name).with_name(file.name)) for file in _yaml_files_beside(path)
        ]
        raise asked_at.error(
            f"'{shorten(name)}' is neither in the catalog nor a file.",
            suggest(name, catalog_names() + nearby),
        )
    content, place = read_document(path)
    if isinstance(content, dict) and "sweeps" in content and "state" not in content:
        raise place.error(
            "this is a sweep file.",
            "name the model file that its `model` key points to.",
        )
    return model_from(content, place, path.stem, path, given=given)


_of_the_catalog = cache(read_document)
"""Parsing its YAML takes a tenth as long as a small sweep."""


def _yaml_files_beside(path: Path) -> list[Path]:
    try:
        return sorted(path.parent.glob("*.y*ml")) if path.suffix else []
    except (OSError, ValueError):
        return []


def model_from(
    content: Any,
    place: Place,
    name: str,
    path: Path | None = None,
    folder: Path = Path(),
    given: Mapping[str, Any] | None = None,
) -> Model:
    """Tables are looked for beside the file, or else in the folder. `given` fills
    the parameters and starts that are blank."""
    folder = path.parent if path else folder
    filled = _with_blanks_filled(content, given or {})
    written = validated(ModelSpec, filled, place)
    spec, tables = with_files_read(written, ("state", "parameters"), folder, place)
    model = Model(name, spec, place, path, tables, had_blanks=filled is not content)
    checked_points(model.scenario, {})
    _ = model.scenario.reported
    read_claims(model.scenario.spec, place, model.scenario)
    return model


def blanks_in(content: Any, section: str = "parameters") -> list[str]:
    """The names that have no value in a model file, which has not been checked yet."""
    values = content.get(section) if isinstance(content, Mapping) else None
    if not isinstance(values, Mapping):
        return []
    return [name for name, value in values.items() if value is None]


def _with_blanks_filled(content: Any, given: Mapping[str, Any]) -> Any:
    by_key = {key_of(str(name)): value for name, value in given.items()}
    for section in ("state", "parameters"):
        names = (x for x in blanks_in(content, section) if key_of(str(x)) in by_key)
        if filled := {name: by_key[key_of(name)] for name in names}:
            content = {**content, section: {**content[section], **filled}}
    return content
