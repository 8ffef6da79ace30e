"""Expands an author's macros by substitution, as TeX would, and runs nothing.

A macro that needs more than substitution, because it tests or counts something, is left
as it stands. If an equation uses it, that equation is refused by name.
"""

import re
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ecosweep.common import limits
from ecosweep.common.errors import InputError, shorten
from ecosweep.reading.manuscript.packages import ALWAYS, OF_PACKAGES
from ecosweep.reading.manuscript.source import Folder, Line, Token, tokens_in

_NEW_COMMAND = {
    "\\newcommand",
    "\\renewcommand",
    "\\providecommand",
    "\\DeclareRobustCommand",
    "\\newrobustcmd",
}
_DEF = {"\\def", "\\gdef", "\\edef", "\\xdef"}
_DOCUMENT_COMMAND = {
    f"\\{verb}DocumentCommand" for verb in ("New", "Renew", "Declare", "Provide")
}
_FILES = {"\\input", "\\include", "\\subfile"}
_PACKAGES = {"\\usepackage", "\\RequirePackage"}
_KNOWN_TESTS = {"\\iftrue": True, "\\ifmmode": True, "\\iffalse": False}
"""Only mathematics is read, so `\\ifmmode` holds."""
_TEST = re.compile(r"\\if(?!f$|thenelse$)\w*")
_PROGRAMMING = re.compile(
    rf"{_TEST.pattern}|\\\w*@.*|\\(?:ifthenelse|csname|expandafter|futurelet|loop|If\w+)"
)
_STRUCTURE = {
    "\\begin",
    "\\end",
    "\\label",
    "\\section",
    "\\chapter",
    "\\appendix",
    "\\caption",
    "\\par",
    "\\[",
    "\\]",
    "\\(",
    "\\)",
    "\\\\",
    "\\left",
    "\\right",
    "\\item",
}
"""Authors restyle these, and they still mean what they did."""
_AS_TYPESET = -1
"""The depth of a command that `\\let` saved before any macro had its name."""


@dataclass(frozen=True)
class Manuscript:
    """The text with its macros expanded and its files in place."""

    text: str
    lines: list[Line]
    """Where each line of the text came from."""
    folder: Folder

    @cached_property
    def _line_ends(self) -> list[int]:
        return [found.end() for found in re.finditer("\n", self.text)]

    def line_at(self, offset: int) -> Line:
        return self.lines[bisect_right(self._line_ends, offset)]


@dataclass(frozen=True)
class _Macro:
    parameters: tuple[str, ...]
    """As `\\def` has them: #1, #2 and so on, with any tokens that end each."""
    body: list[Token]
    default: list[Token] | None = None
    """Of the first argument, which is then optional and stands in square brackets."""


def defines_macros(text: str) -> bool:
    defining = _NEW_COMMAND | _DEF | _DOCUMENT_COMMAND | {"\\DeclareMathOperator"}
    return any(token.text in defining for token in tokens_in(text))


def expanded(text: str, path: Path) -> Manuscript:
    folder = Folder(path)
    tokens = _Expander(folder, tokens_in(ALWAYS) + tokens_in(text)).run()
    parts: list[str] = []
    lines = [Line("", 1)]
    for before, token in zip([None, *tokens], tokens, strict=False):
        last = lines[-1]
        if token.line.file != last.file:
            parts.append("\n")
            lines.append(token.line)
        elif token.line.number > last.number:
            numbers = range(last.number + 1, token.line.number + 1)
            parts.append("\n" * len(numbers))
            lines += (Line(last.file, number) for number in numbers)
        elif before and token.text.isalpha() and _is_a_word(before):
            parts.append(" ")
        parts.append(token.text)
    return Manuscript("".join(parts), lines, folder)


def _is_a_word(token: Token) -> bool:
    """A command whose name would run into a letter after it."""
    return token.text.startswith("\\") and token.text[1:].isalpha()


def _text(tokens: list[Token] | None) -> str:
    return "".join(token.text for token in tokens or ()).strip()


def _numbered(count: int) -> tuple[str, ...]:
    return tuple(f"#{number}" for number in range(1, min(count, 9) + 1))


class _Expander:
    def __init__(self, folder: Folder, tokens: list[Token]) -> None:
        self.folder = folder
        self.waiting = tokens[::-1]
        """The next token is the last."""
        self.macros: dict[str, _Macro] = {}
        """An environment's two halves are under `\\begin{name}` and `\\end{name}`."""
        self.authors: set[str] = set()
        """The names that the author has defined, and not a package."""
        self.packages: set[str] = set()
        self.tokens_made = 0
        self.done: list[Token] = []

    def run(self) -> list[Token]:
        while self.waiting:
            token = self.waiting.pop()
            if token.text.startswith("\\") and token.depth != _AS_TYPESET:
                self.command(token)
            else:
                self.done.append(token)
        return self.done

    def command(self, token: Token) -> None:
        name = token.text
        if name in self.macros:
            self.expand(self.macros[name], token)
        elif name in ("\\begin", "\\end"):
            self.environment(token)
        elif name in _NEW_COMMAND:
            self.new_command(token)
        elif name in _DEF:
            self.def_(token)
        elif name in _DOCUMENT_COMMAND:
            self.document_command(token)
        elif name in ("\\newenvironment", "\\renewenvironment"):
            self.new_environment(token)
        elif name == "\\let":
            self.let(token)
        elif name in _KNOWN_TESTS:
            self.push(self.branch(_KNOWN_TESTS[name]), token)
        elif name == "\\circ" and _text(self.done[-2:]).endswith(("_", "_{")):
            # As a subscript it is a small zero, and not Stratonovich's sign.
            self.done.append(token._replace(text="0"))
        elif name in _FILES:
            self.read_file(token)
        elif name in _PACKAGES:
            self.read_packages(token)
        else:
            self.done.append(token)

    # Taking tokens.

    def peek(self) -> str:
        """The next token but spaces, which are dropped."""
        while self.waiting and self.waiting[-1].text == " ":
            self.waiting.pop()
        return self.waiting[-1].text if self.waiting else ""

    def skip(self, text: str) -> bool:
        is_there = self.peek() == text
        if is_there:
            self.waiting.pop()
        return is_there

    def until(self, closing: str, opened_at: Token) -> list[Token]:
        """The tokens before the first `closing` that is within no braces."""
        found: list[Token] = []
        depth = 0
        while self.waiting:
            token = self.waiting.pop()
            if token.text == closing and depth == 0:
                return found
            depth += (token.text == "{") - (token.text == "}")
            found.append(token)
        raise self.error(
            opened_at,
            f"what {shorten(opened_at.text, 30)} opens here is never closed.",
            f"add the missing {closing}.",
        )

    def argument(self) -> list[Token]:
        """A group in braces, or else one token."""
        if self.peek() in ("", "}"):
            return []
        first = self.waiting.pop()
        return self.until("}", first) if first.text == "{" else [first]

    def option(self) -> list[Token] | None:
        if self.peek() != "[":
            return None
        return self.until("]", self.waiting.pop())

    def branch(self, holds: bool) -> list[Token]:
        """Of a test, up to its `\\fi`."""
        branches: dict[bool, list[Token]] = {True: [], False: []}
        side, depth = True, 0
        while self.waiting:
            token = self.waiting.pop()
            if token.text == "\\fi" and depth == 0:
                break
            depth += bool(_TEST.fullmatch(token.text)) - (token.text == "\\fi")
            if token.text == "\\else" and depth == 0:
                side = False
            else:
                branches[side].append(token)
        return branches[holds]

    def push(self, tokens: list[Token], caller: Token) -> None:
        name = shorten(caller.text, 30)
        self.tokens_made += len(tokens) + 1
        if caller.depth >= limits.MACRO_DEPTH:
            cause = (
                f"{name} passes the limit of {limits.MACRO_DEPTH} macros or files "
                "within each other."
            )
            raise self.error(
                caller,
                cause,
                "look for one that uses itself, and remove it from a copy of the file.",
            )
        if self.tokens_made > limits.MACRO_TOKENS:
            cause = (
                f"with {name}, macros and files pass the limit of "
                f"{limits.MACRO_TOKENS:,} tokens."
            )
            raise self.error(
                caller,
                cause,
                "look for one that uses itself, or give a shorter part of the file.",
            )
        self.waiting += reversed(tokens)

    def error(self, token: Token, cause: str, fix: str) -> InputError:
        return self.folder.place(token.line).error(cause, fix)

    # Using definitions.

    def expand(self, macro: _Macro, caller: Token) -> None:
        arguments = self.arguments(macro, caller)
        tokens: list[Token] = []
        for token in macro.body:
            if token.text in arguments:
                tokens += arguments[token.text]
            else:
                depth = token.depth if token.depth == _AS_TYPESET else caller.depth + 1
                # ##1 is a parameter of a macro that this one defines.
                text = token.text[1:] if token.text.startswith("##") else token.text
                tokens.append(Token(text, caller.line, depth))
            if len(tokens) > limits.MACRO_TOKENS:
                break
        self.push(tokens, caller)

    def arguments(self, macro: _Macro, caller: Token) -> dict[str, list[Token]]:
        found: dict[str, list[Token]] = {}
        parameters = list(macro.parameters)
        if parameters:
            self.skip("*")  # as in \abs*{x}, where it only sizes the brackets
        if macro.default is not None and parameters:
            given = self.option()
            default = [
                Token(each.text, caller.line, caller.depth + 1)
                for each in macro.default
            ]
            found[parameters.pop(0)] = default if given is None else given
        self.peek()  # TeX drops the space after a command's name
        while parameters:
            parameter = parameters.pop(0)
            if not parameter.startswith("#"):
                self.skip(parameter)
            elif parameters and not parameters[0].startswith("#"):
                found[parameter] = self.until(parameters.pop(0), caller)
            else:
                found[parameter] = self.argument()
        return found

    def environment(self, token: Token) -> None:
        name = _text(self.argument())
        whole = Token(f"{token.text}{{{name}}}", token.line, token.depth)
        if whole.text in self.macros:
            self.expand(self.macros[whole.text], whole)
        elif whole.text == "\\end{document}" and not token.line.file:
            self.waiting.clear()
        else:
            self.done.append(whole)

    def read_file(self, token: Token) -> None:
        name = self.argument() if self.peek() == "{" else self.until(" ", token)
        tokens = self.folder.tokens_of(_text(name), ".tex", token.line)
        if tokens is None:
            # The command stays, so that an equation with a hole in it is refused.
            self.done += [token, token._replace(text=" ")]
        else:
            self.push_file(tokens, token)

    def read_packages(self, token: Token) -> None:
        self.option()
        for name in map(str.strip, _text(self.argument()).split(",")[::-1]):
            if name not in self.packages:
                self.packages.add(name)
                own = self.folder.tokens_of(name, ".sty", token.line)
                if name in OF_PACKAGES:
                    known = tokens_in(OF_PACKAGES[name])
                    own = [each._replace(line=token.line) for each in known]
                self.push_file(own or [], token)

    def push_file(self, tokens: list[Token], caller: Token) -> None:
        self.push([each._replace(depth=caller.depth + 1) for each in tokens], caller)

    # Making definitions.

    def define(self, name: str, macro: _Macro, at: Token) -> None:
        words = [token.text for token in macro.body]
        tests = [each for each in words if each not in _KNOWN_TESTS]
        if name == "\\theequation":
            # It says how equations are numbered, which is read later.
            self.done.append(Token(f"{name}{{{''.join(words)}}}", at.line))
        elif name in _STRUCTURE or any(map(_PROGRAMMING.fullmatch, tests)):
            self.macros.pop(name, None)
        else:
            self.macros[name] = macro

    def signature(self) -> tuple[tuple[str, ...], list[Token] | None]:
        """Reads `[2][default]`."""
        count = _text(self.option())
        return _numbered(int(count) if count.isdecimal() else 0), self.option()

    def new_command(self, token: Token) -> None:
        self.skip("*")
        name = _text(self.argument())
        parameters, default = self.signature()
        macro = _Macro(parameters, self.argument(), default)
        if token.text != "\\providecommand" or name not in self.authors:
            self.define(name, macro, token)
        if token.depth == 0:
            self.authors.add(name)

    def def_(self, token: Token) -> None:
        name = _text(self.argument())
        parameters = self.until("{", token)
        words = tuple(each.text for each in parameters if each.text != " ")
        self.define(name, _Macro(words, self.until("}", token)), token)

    def document_command(self, token: Token) -> None:
        """Only with mandatory arguments, and perhaps one optional one before them."""
        name, kinds, body = (self.argument() for _ in range(3))
        found = re.fullmatch(r"(?:O\{(.*?)\})?(m*)", _text(kinds).replace(" ", ""))
        if found:
            default = None if found[1] is None else tokens_in(f"{{{found[1]}}}")[1:-2]
            parameters = _numbered(len(found[2]) + (default is not None))
            self.define(_text(name), _Macro(parameters, body, default), token)

    def new_environment(self, token: Token) -> None:
        self.skip("*")
        name = _text(self.argument())
        parameters, default = self.signature()
        opening, closing = self.argument(), self.argument()
        # Others, such as a proof's, must still be known by their names.
        if (
            re.search(r"\\begin|\\\[|\$", _text(opening))
            and "proof" not in name.lower()
        ):
            self.define(
                f"\\begin{{{name}}}", _Macro(parameters, opening, default), token
            )
            self.define(f"\\end{{{name}}}", _Macro((), closing), token)

    def let(self, token: Token) -> None:
        name = _text(self.argument())
        self.skip("=")
        if not self.peek():
            return
        meaning = self.waiting.pop()
        if meaning.text in self.macros:
            self.define(name, self.macros[meaning.text], token)
        elif meaning.text in ("\\relax", "\\undefined"):
            self.macros.pop(name, None)
        else:
            # The old meaning must outlast a new macro of that name.
            is_plain = meaning.text not in ("\\begin", "\\end")
            saved = meaning._replace(depth=_AS_TYPESET) if is_plain else meaning
            self.define(name, _Macro((), [saved]), token)
