"""Sorts the statements of a printed system into its equations, its impulses, and the
rest."""

import re
from dataclasses import dataclass, replace

from ecosweep.cli.draft.functions import Function, written_out
from ecosweep.cli.draft.impulses import ANY_TIME, Change, Impulse, impulses_of
from ecosweep.common.errors import Place
from ecosweep.reading.latex import from_latex
from ecosweep.reading.manuscript.macros import Manuscript
from ecosweep.reading.manuscript.statements import Statement, listed, unspaced
from ecosweep.reading.manuscript.systems import PrintedSystem, changes

_OF_THE_TIME = re.compile(r"t(?:\\geq?|>)0|t\\in.*|0(?:\\leq?|<)t.*|[nkm](?:=|\\in).*")
"""Conditions that say nothing of the model: `t ≥ 0`, or the `n = 1, 2, …` of nT."""


@dataclass(frozen=True)
class Sorted:
    text: str
    """The equations alone, as LaTeX, with the manuscript's own line breaks."""
    place: Place
    """Of the first line of that text."""
    impulses: list[Impulse]
    others: list[Statement]
    """Starts, definitions, and whatever else the display holds."""


def sorted_out(
    system: PrintedSystem, manuscript: Manuscript, functions: dict[str, Function]
) -> Sorted:
    start = system.statements[0].start
    place = manuscript.folder.place(manuscript.line_at(start))
    text, others = "", []
    found: list[Change] = []
    for statement in system.statements:
        sides, relations = statement.sides()
        left = unspaced(sides[0])
        if changes(statement):
            # Each equation keeps its line, which an error will name.
            line = manuscript.text.count("\n", start, statement.start)
            text += " \\\\\n" * bool(text)
            text += "\n" * (line - text.count("\n"))
            text += written_out(statement.text, functions, set(system.variables))
        elif relations == ["="] and Change.printed(left, ""):
            right = " ".join(from_latex(sides[1], place).split())
            found += filter(None, [Change.printed(left, right)])
        elif relations == ["="] and left == "t" and found:
            time = unspaced("".join(listed(sides[1])[:1]))
            found = [replace(x, time=time) if x.time == ANY_TIME else x for x in found]
        elif text and _is_a_range(sides, system):
            text += f", {statement.text}"
        else:
            others.append(statement)
    others = [
        each for each in others if not _is_implied(each, has_impulses=bool(found))
    ]
    return Sorted(text, place, impulses_of(found), others)


def _is_a_range(sides: list[str], system: PrintedSystem) -> bool:
    """As `i = 1, …, n`, for a letter that stands under a variable."""
    subscripts = "".join(name.partition("_")[2] for name in system.variables)
    letters = set(subscripts) & set("ijk")
    return any(letters & set(listed(side)) for side in sides[:2])


def _is_implied(statement: Statement, has_impulses: bool) -> bool:
    bare = "".join(statement.text.split())
    is_between_impulses = has_impulses and bare.startswith("t\\ne")
    return is_between_impulses or bool(_OF_THE_TIME.fullmatch(bare))
