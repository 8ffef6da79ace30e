"""From a paper's LaTeX source to the draft of one of its models."""

import re
from collections.abc import Iterator
from functools import reduce
from pathlib import Path

from ecosweep.cli.draft.equations import sorted_out
from ecosweep.cli.draft.filling import fill_in
from ecosweep.cli.draft.functions import functions_in
from ecosweep.cli.draft.model_file import ModelDraft
from ecosweep.cli.draft.names import tidy
from ecosweep.cli.draft.values import Values
from ecosweep.cli.words import table
from ecosweep.common.errors import Place, shorten
from ecosweep.reading.manuscript.assignments import assignments_in
from ecosweep.reading.manuscript.formulas import end_of_group, formulas_in
from ecosweep.reading.manuscript.macros import Manuscript, defines_macros, expanded
from ecosweep.reading.manuscript.source import tokens_in
from ecosweep.reading.manuscript.statements import Statement, unspaced
from ecosweep.reading.manuscript.systems import PrintedSystem, named, systems_in

_TIME_UNITS = r"day|week|month|year|hour"
_TITLE_LENGTH = 70
"""As much as fits over a figure."""
_SAID_IN_WORDS = {
    r"Stratonovich": (
        "speaks of Stratonovich's calculus. The equations are read in Itô's sense, "
        "unless they have ∘ or you add `calculus: stratonovich`"
    ),
    r"fractional\s+Brownian": (
        "speaks of fractional Brownian motion, which ecosweep cannot simulate. Every "
        "noise is read as a standard Brownian motion"
    ),
    r"(?<![nN])[cC]orrelated\s+(?:\w+\s+){0,2}(?:Brownian|Wiener|noise)": (
        "speaks of correlated noises. They are read as independent, unless you add "
        "`correlations`"
    ),
}
"""What changes a model's meaning, and does not show in its equations."""


def is_a_manuscript(text: str) -> bool:
    """Whether it has more than equations: a preamble, macros or prose."""
    if "\\begin{document}" in text or defines_macros(text):
        return True
    bare = "".join(token.text for token in tokens_in(text) if token.text != "\\par")
    formulas = list(formulas_in(bare))
    edges = [0, *(edge for each in formulas for edge in each.span), len(bare)]
    gaps = zip(edges[::2], edges[1::2], strict=True)
    prose = " ".join(bare[start:end] for start, end in gaps)
    has_words = re.search(r"(?<![\\{\w])(?!and\b)[A-Za-z]{2,}", prose)
    return bool(has_words) and any(each.is_display for each in formulas)


def draft_from_manuscript(
    text: str, path: Path, wanted: str | None
) -> tuple[ModelDraft, list[str]]:
    """The draft, and what to tell the user of how it was found."""
    manuscript = expanded(text, path)
    formulas = list(formulas_in(manuscript.text))
    systems = systems_in(manuscript, formulas)
    system = _chosen(systems, wanted, Place(str(path)), manuscript.folder.notes)
    assignments = assignments_in(manuscript, formulas)
    parts = sorted_out(system, manuscript, functions_in(assignments))

    draft = ModelDraft.around(parts.text, parts.place, is_typeset=True)
    draft.title = _title(manuscript) or path.stem
    draft.source = f"{path.name}, {system}"
    draft.impulses = parts.impulses
    fill_in(draft, Values(draft.names, assignments), formulas)

    said = []
    if len(systems) > 1:
        said += [f"{path} has these systems:", *table(_listing(systems)), ""]
    said += [f"Took {system}.", *manuscript.folder.notes]
    for statement in (each for each in parts.others if not _is_used(each, draft)):
        shown = shorten(" ".join(statement.text.split()))
        said.append(f"Left out, on {manuscript.line_at(statement.start)}: {shown}")
    said += (f"Warning: {each}." for each in _warnings(draft, manuscript, systems))
    return draft, said


def _chosen(
    systems: list[PrintedSystem], wanted: str | None, place: Place, notes: list[str]
) -> PrintedSystem:
    """Several labels with commas between them join their systems."""
    if not systems:
        cause = "no displayed equation begins with `dx =`, `dx/dt =` or `x_{t+1} =`."
        fix = "give the file that holds the model, with an equation for each variable."
        raise place.error(" ".join([cause, *notes]), fix)
    if wanted is None:
        if len(systems) == 1:
            return systems[0]
        cause = f"there are {len(systems)} systems of equations."
    else:
        names = [wanted] if named(systems, wanted) else wanted.split(",")
        matches = [named(systems, name) for name in names]
        if all(len(each) == 1 for each in matches):
            different = dict.fromkeys(each[0] for each in matches)
            return reduce(PrintedSystem.joined_with, different)
        count = "several systems have" if all(matches) else "no system has"
        cause = f"{count} the label or number '{shorten(wanted)}'."
    likely = next((each for each in systems if each.has_noise), systems[0])
    raise place.error(
        "\n".join([cause, *table(_listing(systems), indent="    ")]),
        "take one by its number or label, as in "
        f"`--equation {_key_of(likely, systems)}`.",
    )


def _key_of(system: PrintedSystem, systems: list[PrintedSystem]) -> str:
    """What `--equation` takes for this system alone."""
    names = [*system.numbers, *system.aliases]
    return next((each for each in names if named(systems, each) == [system]), names[-1])


def _listing(systems: list[PrintedSystem]) -> list[tuple[str, ...]]:
    return [
        (
            _key_of(each, systems),
            shorten(each.labels[0], 40) if each.labels else "",
            str(each.line),
            shorten(", ".join(map(tidy, each.variables)), 40),
            "with noise" * each.has_noise,
        )
        for each in systems
    ]


def _title(manuscript: Manuscript) -> str:
    found = re.search(r"\\title\s*(?:\[[^\]]*\])?\s*(?=\{)", manuscript.text)
    if not found:
        return ""
    title = manuscript.text[found.end() : end_of_group(manuscript.text, found.end())]
    title = re.split(r"\\(?:thanks|footnote|tnote)", title)[0]
    layout = r"\\[hv]space\*?\{[^{}]*\}|\\[A-Za-z]+|\\\\(?:\[[^\]]*\])?|~"
    words = re.sub(r"\\.|[{}$]", "", re.sub(layout, " ", title))
    return shorten(" ".join(words.replace("--", "–").split()), _TITLE_LENGTH)


def _is_used(statement: Statement, draft: ModelDraft) -> bool:
    """Starts and values are looked for everywhere, and so were not left out."""
    sides, relations = statement.sides()
    left = unspaced(sides[0])
    names = draft.names.parameters_in(left).keys()
    is_a_key = bool(names) and names <= {*draft.parameters, *draft.definitions}
    return "(0)" in left or (is_a_key and relations[:1] == ["="])


def _warnings(
    draft: ModelDraft, manuscript: Manuscript, systems: list[PrintedSystem]
) -> Iterator[str]:
    for pattern, sentence in _SAID_IN_WORDS.items():
        if found := re.search(pattern, manuscript.text):
            yield f"{manuscript.line_at(found.start())} {sentence}"
    for name in (name for name, of_time in draft.names.parameters.items() if of_time):
        owners = (each for each in systems if name in map(tidy, each.variables))
        if name in draft.parameters and (owner := next(owners, None)):
            yield (
                f"{name} is taken for a parameter, but it has an equation in {owner}. "
                "To take both systems, give `--equation` both, with a comma between"
            )
    remarks = (
        each.choices[0].remark for each in draft.parameters.values() if each.value
    )
    units = sorted({unit for each in remarks for unit in re.findall(_TIME_UNITS, each)})
    if len(units) > 1:
        yield (
            f"the values are given in {' and '.join(f'{each}s' for each in units)}, "
            "and were copied as they stand. Bring them to one unit in model.yaml"
        )
