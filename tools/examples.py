"""Runs the examples of a page of the manual, from top to bottom in one folder.

A block whose first line is a comment with a file's name is that file. If the name is
followed by `, as written`, the block instead quotes from a file that a command wrote.
In a `console` block, each `$ command` must print the lines under it, where `…`
stands for anything. In a `python` block, an expression must print as its comment
`# → …` says. A figure's title names the file that the examples make it in.
"""

import ast
import contextlib
import io
import re
import shlex
import subprocess
import sys
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from PIL import Image
from ruamel.yaml import YAML

import ecosweep
from ecosweep.cli import main
from ecosweep.plan.load import load_sweeps

DOCS = Path(__file__).parents[1] / "docs"
_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
_FILE = re.compile(r"(?:#|%|<!--) (\w+\.\w+|Snakefile)(, as written)?(?: -->)?\n")
_FIGURE = re.compile(r'!\[[^\]]*\]\((\S+) "([^"]+)"\)')
_COLOURS = 128
"""A figure with a palette takes a third of the space, and looks the same."""


@dataclass
class Session:
    """It works in the current folder."""

    names: dict[str, Any] = field(default_factory=dict)
    checked: int = 0
    """How many outputs have been compared with the page."""

    def run(self, page: Path) -> None:
        for language, text in _BLOCK.findall(page.read_text(encoding="utf-8")):
            if named := _FILE.match(text):
                self.file(Path(named[1]), text[named.end() :], is_quoted=bool(named[2]))
            elif language == "console":
                for command in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
                    self.command(*command.splitlines())
            elif language == "python":
                self.python(text)
            elif language == "yaml":
                content = YAML(typ="safe").load(text)
                (load_sweeps if "sweeps" in content else ecosweep.load_model)(content)
        for source in figures_of(page).values():
            assert source.is_file(), f"the examples do not make {source}"

    def file(self, path: Path, text: str, is_quoted: bool) -> None:
        if is_quoted:
            self.compare(text.splitlines(), path.read_text(encoding="utf-8"))
        else:
            path.write_text(text, encoding="utf-8")

    def command(self, line: str, *shown: str) -> None:
        program, *arguments = shlex.split(line)
        if program == "snakemake" or arguments[0] == "run":
            whole = [sys.executable, "-m", program, *arguments]
            done = subprocess.run(whole, capture_output=True, text=True, check=False)
            status, output = done.returncode, done.stdout + done.stderr
        else:
            stream = io.StringIO()
            with contextlib.redirect_stdout(stream), contextlib.redirect_stderr(stream):
                status = main(arguments)
            output = stream.getvalue()
        is_refused = bool(shown) and shown[0].startswith("Error:")
        assert status == 2 * is_refused, f"{line}\n{output}"
        self.compare(list(shown), output)

    def python(self, text: str) -> None:
        lines = text.splitlines()
        for statement in ast.parse(text).body:
            code = ast.unparse(statement)
            shown = lines[(statement.end_lineno or 1) - 1].partition("  # → ")[2]
            with warnings.catch_warnings(action="ignore"):
                if not shown:
                    exec(code, self.names)
                    continue
                printed = str(eval(code, self.names))
            assert re.fullmatch(_pattern(shown), _spaced(printed)), f"{code}: {printed}"
            self.checked += 1

    def compare(self, shown: list[str], output: str) -> None:
        """Each line that is shown must be a whole line of the output, in order."""
        lines = map(_spaced, output.splitlines())
        for line in (each for each in shown if each.strip(" …")):
            found = any(re.fullmatch(_pattern(line), each) for each in lines)
            assert found, f"{line!r} is not in:\n{output}"
            self.checked += 1


def _spaced(text: str) -> str:
    return " ".join(text.split())


def _pattern(shown: str) -> str:
    return ".*".join(re.escape(part.strip()) for part in _spaced(shown).split("…"))


def figures_of(page: Path) -> dict[Path, Path]:
    """Where each is kept in docs/, and where the examples make it."""
    found = _FIGURE.findall(page.read_text(encoding="utf-8"))
    return {page.parent / kept: Path(made) for kept, made in found}


def keep_figure(made: Path, kept: Path) -> None:
    """At three quarters of its size in pixels, which suits a screen."""
    kept.parent.mkdir(parents=True, exist_ok=True)
    picture = Image.open(made).convert("RGB")
    size = (picture.width * 3 // 4, picture.height * 3 // 4)
    picture = picture.resize(size, Image.Resampling.LANCZOS)
    picture.quantize(_COLOURS, dither=Image.Dither.NONE).save(kept, optimize=True)
