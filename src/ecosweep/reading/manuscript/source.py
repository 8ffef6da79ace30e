"""The files of a manuscript as TeX's tokens, each with the line that it stands on."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from ecosweep.common import limits
from ecosweep.common.errors import Place
from ecosweep.reading.text import read_text

TOKEN = re.compile(r"\\[A-Za-z@]+|\\.|#+\d|\s+|.", re.DOTALL)

_LISTINGS = "verbatim|Verbatim|lstlisting|minted|comment|filecontents"
_NOT_TYPESET = re.compile(
    rf"\\begin\s*\{{(?P<listing>(?:{_LISTINGS})\*?)\}}"
    r"(?s:.*?)(?:\\end\s*\{(?P=listing)\}|\Z)"
    r"|\\(?:verb\*?|lstinline)(?P<fence>[^\w\s{[]).*?(?:(?P=fence)|$)"
    r"|\\(?:url|href)\s*\{[^{}]*\}"
    r"|(?P<escaped>\\.)"  # so that \% begins no comment
    r"|%.*",
    re.MULTILINE,
)


class Line(NamedTuple):
    file: str
    """Relative to the manuscript's folder. It is empty for the manuscript itself."""
    number: int

    def __str__(self) -> str:
        return f"line {self.number}" + (f" of {self.file}" if self.file else "")


class Token(NamedTuple):
    text: str
    line: Line
    depth: int = 0
    """How many macros or files were opened to reach it."""


def tokens_in(text: str, file: str = "") -> list[Token]:
    """Without comments and listings. A blank line becomes `\\par`, as in TeX."""
    is_blank = [not line.strip() for line in text.split("\n")]
    typeset = _NOT_TYPESET.sub(
        lambda found: found["escaped"] or "\n" * found[0].count("\n"), text
    )
    tokens: list[Token] = []
    for number, content in enumerate(typeset.split("\n"), 1):
        line = Line(file, number)
        words = ["\\par"] if is_blank[number - 1] else TOKEN.findall(f"{content} ")
        tokens += (Token(" " if word.isspace() else word, line) for word in words)
    return tokens


class Folder:
    """The one folder whose files a manuscript may read."""

    def __init__(self, manuscript: Path) -> None:
        self.manuscript = manuscript
        self.root = Path(os.path.realpath(manuscript.parent))
        self.notes: list[str] = []
        """Sentences on the files that were asked for and not read."""

    def place(self, line: Line) -> Place:
        path = self.manuscript.parent / line.file if line.file else self.manuscript
        return Place(str(path), lines={(): line.number})

    def tokens_of(self, name: str, suffix: str, asked_at: Line) -> list[Token] | None:
        """None if the file is not read. A package that is not in the folder is one of
        TeX's own, and needs no note."""
        for candidate in (name + suffix, name) if suffix == ".tex" else [name + suffix]:
            # Links are followed first, so that none can lead out of the folder.
            path = Path(os.path.realpath(self.root / candidate.replace("\0", "")))
            if not path.is_relative_to(self.root):
                self._note(asked_at, name, "lies outside the manuscript's folder")
                return None
            if os.path.isfile(path):  # noqa: PTH113 (Path's own raises on a long name)
                text = read_text(path, limits.MANUSCRIPT_BYTES)
                return tokens_in(text, str(path.relative_to(self.root)))
        if suffix == ".tex":
            self._note(asked_at, name, "is not in the manuscript's folder")
        return None

    def _note(self, line: Line, name: str, cause: str) -> None:
        self.notes.append(
            f"The file {name[:80]!r}, named on {line}, {cause}, and was not read."
        )
