"""`ecosweep init --from`: a model file and a sweep file, from a manuscript, pasted
equations or SBML; or a sweep file for a model file."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from ecosweep.cli.draft.axes import noise_intensities
from ecosweep.cli.draft.examples import Example, examples_in
from ecosweep.cli.draft.filling import note_the_structure
from ecosweep.cli.draft.manuscript import draft_from_manuscript, is_a_manuscript
from ecosweep.cli.draft.model_file import ModelDraft
from ecosweep.cli.draft.sbml import draft_from_sbml
from ecosweep.cli.draft.sweep_file import placeholder, sweep_file
from ecosweep.cli.draft.values import Entry
from ecosweep.cli.words import abridged
from ecosweep.common import limits
from ecosweep.common.errors import InputError, Place
from ecosweep.model.spec.display import equations_in_print
from ecosweep.model.spec.likely_mistakes import OUTSIDE_ANGLES, uses_of_pi
from ecosweep.model.spec.load import blanks_in, model_from
from ecosweep.reading.document import (
    parse_document,
    read_document,
    refuse_other_formats,
)
from ecosweep.reading.latex import is_latex
from ecosweep.reading.sbml.document import is_sbml
from ecosweep.reading.text import read_text

_MODEL_FILE = re.compile(
    r"""^\s*\{?\s*["']?state["']? *:|[{,] *"state" *:""", re.MULTILINE
)
_DISPLAY = re.compile(r"\$\$|(?<!\\)\\\[|\\begin\{(?:eq|align[*}]|gather[*}])")


class Drafted(NamedTuple):
    files: dict[str, str]
    """The text of each, by its name."""
    said: list[str]
    """How the source was understood."""
    blanks: list[str]
    """What must be filled in before the files run."""


def draft(path: Path, equation: str | None = None, folder: Path = Path()) -> Drafted:
    """`folder` is where the files will be written."""
    text = read_text(path, limits.MANUSCRIPT_BYTES)
    if is_sbml(text):
        return Drafted(*draft_from_sbml(text.strip("\n"), path), [])
    if path.suffix != ".tex" and _MODEL_FILE.search(text):
        return _for_a_model_file(path, folder)
    if equation is not None or is_a_manuscript(text):
        return _for_a_manuscript(text, path, equation)
    refuse_other_formats(text, path)
    return _for_pasted_equations(text, path)


def _for_a_manuscript(text: str, path: Path, equation: str | None) -> Drafted:
    model, said = draft_from_manuscript(text, path, equation)
    try:
        return _files_of(model, said)
    except InputError as error:
        # The files are written all the same, so that nothing has to be retyped.
        said.append(f"This must be mended in model.yaml before it runs. {error}")
        return _with_a_placeholder(model, [], said, ["what is named above"])


def _for_pasted_equations(text: str, path: Path) -> Drafted:
    place = Place(str(path), lines={(): 1})
    try:
        return _files_of(ModelDraft.around(text.strip("\n"), place), [])
    except InputError as error:
        if not is_latex(text):
            raise
        # A pasted display may hold starts or impulses beside its equations.
        display = text if _DISPLAY.search(text) else f"\\[{text}\\]"
        try:
            return _files_of(*draft_from_manuscript(display, path, None))
        except InputError:
            raise error from None


def _files_of(model: ModelDraft, said: list[str]) -> Drafted:
    system = model.trial_system()
    if uses_of_pi(system) == {OUTSIDE_ANGLES}:
        model.parameters.setdefault("pi", Entry())
    if not model.families:
        note_the_structure(model, system)
    spec = model.trial()
    # The trial's rates and times of events are ones, which would mislead.
    lines = equations_in_print(spec, model.place)
    shown = [f"  {line}" for line in lines if not re.search("rate of|every", line)]
    said = [*said, "Read as:", *shown, ""]

    noises = noise_intensities(spec)
    examples = examples_in(model, noises)
    if not examples:
        blanks = [name for name in model.blanks if name not in noises]
        return _with_a_placeholder(model, noises, said, blanks)
    text = model.written()
    content, place = parse_document(text, "model.yaml")
    try:
        sweeps, chosen = sweep_file(content, place, "model.yaml", noises, examples)
    except InputError as error:
        said.append(f"No ranges could be chosen with these values. {error}")
        return _with_a_placeholder(model, noises, said, ["what is named above"])
    if model.blanks:
        said.append(
            f"The text gives no single value of {abridged(model.blanks)}. model.yaml "
            "lists what it does give, and sweep.yaml sets each."
        )
    return Drafted({"model.yaml": text, "sweep.yaml": sweeps}, said + chosen, [])


def _with_a_placeholder(
    model: ModelDraft, noises: list[str], said: list[str], blanks: list[str]
) -> Drafted:
    others = (name for name in model.parameters if name not in model.names.by_regime)
    axes = list(dict.fromkeys([*noises, *others]))[:2]
    files = {"model.yaml": model.written(), "sweep.yaml": placeholder(axes)}
    return Drafted(files, said, blanks)


def _for_a_model_file(path: Path, folder: Path) -> Drafted:
    content, place = read_document(path)
    blanks = blanks_in(content)
    ones = dict.fromkeys(blanks, "1")
    trial = model_from(content, place, path.stem, path, given=ones).spec
    # Its tables have been read, and its blanks are put back.
    whole: dict[str, Any] = trial.as_written()
    whole["parameters"] = whole.get("parameters", {}) | dict.fromkeys(blanks)
    file, noises = os.path.relpath(path, folder), noise_intensities(trial)
    text, said = sweep_file(whole, place, file, noises, [Example()])
    return Drafted({"sweep.yaml": text}, said, [])


def is_a_placeholder(text: str) -> bool:
    """Whether a sweep file is still as `init` wrote it, so that nothing is lost if it
    is replaced."""
    axes = re.findall(r'^ {6}"?(.+?)"?: \{from', text, re.MULTILINE)
    return text == placeholder(axes)
