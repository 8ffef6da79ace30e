"""From an SBML file to a model file and a sweep file that run as they are."""

import io
import re
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq

from ecosweep.common.errors import InputError, Place
from ecosweep.model.spec.display import equations_in_print
from ecosweep.model.spec.load import model_from
from ecosweep.reading.sbml.translation import Translation, from_sbml

_LINE = 10**6
"""So that no formula is folded."""


def draft_from_sbml(text: str, path: Path) -> tuple[dict[str, str], list[str]]:
    """The text of each file, and the model as it was understood."""
    translation = from_sbml(text, Place(str(path)))
    parameters = translation.content.get("parameters", {})
    rates = {
        x: value for x, value in parameters.items() if x not in translation.volumes
    }
    files = {"model.yaml": _model(translation, path), "sweep.yaml": _sweep(rates)}
    said = [f"Warning: {remark}" for remark in translation.remarks]
    try:
        spec = model_from(translation.content, Place("model.yaml"), path.stem).spec
    except InputError as error:
        # It is written all the same, so that there is a file to mend.
        return files, [*said, f"This must be mended before it runs. {error}", ""]
    lines = equations_in_print(spec, Place("model.yaml"))
    return files, ["Read as:", *(f"  {line}" for line in lines), *said, ""]


def _model(translation: Translation, path: Path) -> str:
    content = _tidied(translation.content)
    content.insert(int("title" in content), "source", f"The SBML file {path.name}")
    if translation.remarks:
        content.insert(2, "notes", " ".join(translation.remarks))
    for reaction, label in zip(
        content.get("reactions", ()), translation.labels, strict=True
    ):
        reaction.yaml_add_eol_comment(" ".join(label.split()) or "-", *reaction)
    return _dumped(content)


def _sweep(parameters: dict[str, str]) -> str:
    """Over two parameters, from half to twice their values. Whole numbers come last,
    since they may be counts."""
    values = {name: _tidied(text) for name, text in parameters.items()}
    axes = [name for name, x in values.items() if not isinstance(x, str) and x > 0]
    grid = {
        name: {"from": values[name] / 2, "to": values[name] * 2, "points": 7}
        for name in sorted(axes, key=lambda name: values[name] % 1 == 0)[:2]
    }
    sweep = {"model": "model.yaml", "grid": grid, "replicates": 128, "horizon": 50}
    advice = "# Choose the axes and the horizon, and run: ecosweep run sweep.yaml\n"
    return advice + _dumped(_tidied({"sweeps": {"map": sweep}}))


def _tidied(value: Any) -> Any:
    """Numbers need no quotes, and a short list stands on one line."""
    if isinstance(value, dict):
        return CommentedMap({key: _tidied(each) for key, each in value.items()})
    if isinstance(value, list):
        items = CommentedSeq(map(_tidied, value))
        if not any(isinstance(each, dict) for each in value):
            items.fa.set_flow_style()
        return items
    if isinstance(value, str) and re.fullmatch(r"-?\d+(\.\d+)?(e[-+]\d+)?", value):
        return int(value) if value.lstrip("-").isdigit() else float(value)
    return value


def _dumped(content: CommentedMap) -> str:
    writer, stream = YAML(), io.StringIO()
    writer.width = _LINE
    writer.indent(mapping=2, sequence=4, offset=2)
    writer.dump(content, stream)
    return stream.getvalue()
