"""YAML or JSON as plain dictionaries, lists and strings, with the line of every key.

Scalars stay strings: the schema knows what each one should be, so `no` and `1e-3` are
never guessed at.
"""

import re
import textwrap
import warnings
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from ecosweep.common import limits
from ecosweep.common.errors import EcosweepWarning, InputError, Keys, Place, shorten
from ecosweep.reading.sbml.document import is_sbml
from ecosweep.reading.sbml.translation import from_sbml
from ecosweep.reading.text import plain, read_text, too_large

_COMMA_FIX = (
    "write a half as 0.5 and a thousand as 1000, and put a space after each comma "
    "between items."
)
_OTHER_FORMATS = {
    "Antimony": r"^\s*model +\*?\w+ *(\(.*\))?\s*$|^[\w $:+.]*[-=]>[\w $+.]*;",
    "XPPAUT": r"^(par|param|init) +\w+ *=|^done\s*$|^@ *\w+ *=",
}
_TABLE = re.compile(
    r"^(( *)(?:- )?(?:cases|table)): \|-?\n((?:\2 .*\n)+)", re.MULTILINE
)
"""A table within a file, which may be larger than YAML can be parsed in good
time."""
_MOST_TABLES = 4
"""A file may be as large as so many tables of the largest size. It is a budget."""
_OUR_FORMAT = re.compile(r"""^\s*\{|^["']?(state|sweeps|equations)["']? *:""", re.M)
_OTHER_SUFFIXES = {"XPPAUT": ".ode", "Antimony": ".ant"}
_ALLOWED_TAG = re.compile(r"tag:yaml.org,2002:(str|int|float|bool|map|seq)")


def read_document(path: Path) -> tuple[Any, Place]:
    text = read_text(path, _MOST_TABLES * limits.TABLE_BYTES)
    if is_sbml(text):
        translation = from_sbml(text, Place(str(path)))
        for remark in translation.remarks:
            warnings.warn(f"{path}: {remark}", EcosweepWarning, stacklevel=2)
        return translation.content, Place(f"{path}, as a model file")
    text, tables = _with_tables_set_aside(text)
    size = len(text.encode(errors="replace"))
    if tables:
        size -= text.count("\n")
    if size > limits.FILE_BYTES:
        raise too_large(Place(str(path)), limits.FILE_BYTES)
    refuse_other_formats(text, path)
    if tables:
        # YAML would be slow over the empty lines of a long table.
        text = re.sub(r"\n{1000,}", "\n", text)
    return parse_document(text, str(path), tables)


def _with_tables_set_aside(text: str) -> tuple[str, dict[str, str]]:
    """The text with a mark in place of each table, and the tables by their marks. Empty
    lines keep the numbers of the lines that follow."""
    tables: dict[str, str] = {}

    def set_aside(found: re.Match[str]) -> str:
        key, _, table = found.groups()
        mark = f"table {len(tables)} of this file"
        tables[mark] = textwrap.dedent(table)
        return f"{key}: {mark}\n" + "\n" * table.count("\n")

    return _TABLE.sub(set_aside, text), tables


def refuse_other_formats(text: str, path: Path) -> None:
    if _OUR_FORMAT.search(text):
        return
    for name, pattern in _OTHER_FORMATS.items():
        has_suffix = path.suffix == _OTHER_SUFFIXES[name]
        if has_suffix or re.search(pattern, text, re.MULTILINE):
            raise Place(str(path)).error(
                f"this is an {name} file, which ecosweep does not read.",
                "export it as SBML. Or copy its differential equations into a text "
                "file as `dx/dt = …`, add the noise, and run `ecosweep init --from` on "
                "that.",
            )


def parse_document(
    text: str, file: str, tables: Mapping[str, str] | None = None
) -> tuple[Any, Place]:
    """`tables` gives what some plain values stand for."""
    builder = _Builder(_without_tabs(text, file), file, tables or {})
    try:
        with warnings.catch_warnings(action="ignore"):
            return builder.document(), Place(file, (), builder.lines)
    except MarkedYAMLError as error:
        raise _explained(error, text, file) from None
    except InputError:
        raise
    except (YAMLError, ValueError, OverflowError, AssertionError) as error:
        cause = str(error).splitlines()[0]
        raise Place(file).error(
            f"this is not valid YAML: {cause}.", "save it as plain UTF-8 text."
        ) from None


def _explained(error: MarkedYAMLError, text: str, file: str) -> InputError:
    """Looks for a common slip in the lines that YAML's error points at."""
    mark = error.problem_mark or error.context_mark
    suspects = {mark.line}
    opened = ""
    if error.context_mark:
        suspects.add(error.context_mark.line)
        opened = f" ({error.context}, from line {error.context_mark.line + 1})"
    lines = text.split("\n")
    for number in sorted(suspects):
        line = lines[number] if number < len(lines) else ""
        here = _at_line(file, number + 1)
        if found := re.match(r" *(\w+) *=", line):
            return here.error(
                "YAML has no '='.",
                f"write `{shorten(found[1])}: …`, with a colon; for printed equations, "
                "begin with `equations: |`.",
            )
        if re.match(r" *\w+: *\[.*\] *[*/^]", line):
            return here.error(
                "a value that starts with '[' is a list in YAML.",
                "use ( ), or put quotes around it.",
            )
    return _at_line(file, mark.line + 1).error(
        f"this is not valid YAML: {shorten(str(error.problem), 200)}{opened}.",
        "check the indentation and brackets, and put quotes around text that holds "
        "':', '#' or '{'.",
    )


def _at_line(file: str, line: int, keys: Keys = ()) -> Place:
    return Place(file, keys, {(): line})


def _without_tabs(text: str, file: str) -> str:
    """Tabs are spaces, except in YAML's indentation, where their width would be a
    guess."""
    indented = re.search(r"^ *\t[ \t]*[^#\s]", text, re.MULTILINE)
    if indented and not text.lstrip().startswith("{"):
        line = text.count("\n", 0, indented.start()) + 1
        raise _at_line(file, line).error(
            "this line is indented with a tab.", "indent with spaces."
        )
    return text.replace("\t", " ")


class _Anchored(NamedTuple):
    """What an anchor stands for, and what each use of it adds to the file's size."""

    content: Any
    values: int
    characters: int


class _Builder:
    """Builds the content from the YAML parser's events, and notes each key's line."""

    def __init__(self, text: str, file: str, tables: Mapping[str, str]) -> None:
        self.text, self.file, self.tables = text, file, tables
        self.events = YAML(typ="safe", pure=True).parse(text)
        self.lines: dict[Keys, int] = {}
        self.anchors: dict[str, _Anchored] = {}
        self.values = self.characters = 0
        """The size of the content so far, with its aliases expanded."""

    def document(self) -> Any:
        documents = []
        for event in self.events:
            if not isinstance(event, events.NodeEvent):
                continue
            if (content := self.node(event, ())) is not None:
                documents.append(content)
            if len(documents) > 1:
                cause = "a second document starts here."
                raise self.error(event, (), cause, "remove the '---' above.")
        if not documents:
            raise Place(self.file).error(
                "the file is empty.", "`ecosweep init` writes one to start from."
            )
        return documents[0]

    def error(self, event: Any, keys: Keys, cause: str, fix: str) -> InputError:
        return _at_line(self.file, event.start_mark.line + 1, keys).error(cause, fix)

    def count(self, event: Any, values: int, characters: int) -> None:
        self.values += values
        self.characters += characters
        if self.values > limits.YAML_VALUES or self.characters > limits.YAML_CHARACTERS:
            limit = (
                f"{limits.YAML_VALUES:,} values or {limits.YAML_CHARACTERS:,} "
                "characters"
            )
            raise self.error(
                event,
                (),
                f"with its aliases expanded, the file passes the limit of {limit}.",
                "split it.",
            )

    def node(self, event: Any, keys: Keys) -> Any:
        self.lines.setdefault(keys, event.start_mark.line + 1)
        if getattr(event, "style", None) in ("|", ">"):
            # A block of text begins on the line after its sign.
            self.lines[keys] = event.start_mark.line + 2
        if len(keys) > limits.YAML_DEPTH:
            cause = f"nesting passes the limit of {limits.YAML_DEPTH} levels."
            raise self.error(event, (), cause, "flatten it.")
        if isinstance(event, events.AliasEvent):
            return self.alias(event, keys)
        if event.tag and not _ALLOWED_TAG.fullmatch(str(event.tag)):
            cause = f"YAML tags are not allowed: {shorten(str(event.tag))}."
            raise self.error(event, keys, cause, "remove the tag.")

        values_before, characters_before = self.values, self.characters
        self.count(event, 1, len(getattr(event, "value", "")))
        content: Any
        if isinstance(event, events.ScalarEvent):
            content = self.scalar(event)
        elif isinstance(event, events.MappingStartEvent):
            content = self.mapping(keys)
        else:
            content = self.sequence(keys)
        if event.anchor:
            self.anchors[event.anchor] = _Anchored(
                content,
                self.values - values_before,
                self.characters - characters_before,
            )
        return content

    def alias(self, event: events.AliasEvent, keys: Keys) -> Any:
        if event.anchor not in self.anchors:
            cause = f"*{shorten(event.anchor)} refers to no finished anchor."
            fix = "define it above with &, or quote text that starts with *."
            raise self.error(event, keys, cause, fix)
        anchored = self.anchors[event.anchor]
        self.count(event, anchored.values, anchored.characters)
        return anchored.content

    def scalar(self, event: events.ScalarEvent) -> str | None:
        if not event.style and event.value in ("", "~", "null"):
            return None
        # JSON writes a rare character as two escapes, which this joins.
        text: str = event.value.encode("utf-16", "surrogatepass").decode("utf-16")
        return self.tables.get(text, text)

    def mapping(self, keys: Keys) -> dict[str, Any]:
        content: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        while not isinstance(event := next(self.events), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                cause = "a key must be a name."
                raise self.error(event, keys, cause, "write `name: value`.")
            key = event.value
            if key in content:
                other = self.lines[*keys, key]
                cause = f"'{shorten(key)}' is repeated; it is also on line {other}."
                raise self.error(event, keys, cause, "keep one of them.")
            line = event.start_mark.line + 1
            self.lines[*keys, key] = self.lines[*keys, plain(key)] = line
            value = self.node(next(self.events), (*keys, key))
            if value is None:
                self.refuse_a_cut_value(event, keys)
            if key != "<<":
                content[key] = value
                continue
            for parent in value if isinstance(value, list) else [value]:
                if not isinstance(parent, dict):
                    cause = "<< merges mappings only."
                    raise self.error(event, keys, cause, "point it at a mapping.")
                inherited = parent | inherited
        return inherited | content

    def refuse_a_cut_value(self, event: events.ScalarEvent, keys: Keys) -> None:
        """Inside { }, what follows a comma in a value becomes a key with no value."""
        key = event.value
        if re.match(r"\d+([eE][-+]?\d+)?($|[-+*/ ])", key):
            cause = f"',{shorten(key)}' looks like a decimal comma."
            raise self.error(event, keys, cause, _COMMA_FIX)
        if key.count(")") > key.count("("):
            cause = "inside { }, a comma ends the value, even between brackets."
            raise self.error(event, keys, cause, "put quotes around the expression.")

    def sequence(self, keys: Keys) -> list[Any]:
        content: list[Any] = []
        items = []
        while not isinstance(event := next(self.events), events.SequenceEndEvent):
            content.append(self.node(event, (*keys, len(content))))
            items.append(event)
        # Each gap between items, with one character before it and two after.
        gaps = [
            self.text[left.end_mark.index - 1 : right.start_mark.index + 2]
            for left, right in pairwise(items)
        ]
        has_points = any("." in item for item in content if isinstance(item, str))
        if not has_points and _are_decimal_commas(gaps):
            cause = "this list looks like it has decimal commas."
            raise self.error(items[0], keys, cause, _COMMA_FIX)
        return content


def _are_decimal_commas(gaps: list[str]) -> bool:
    """[0,5, 1,5] and [0,05] have decimal commas, but [0,1,2] has none."""
    tight = [gap for gap in gaps if re.match(r"\d,\d", gap)]
    are_mixed = 0 < len(tight) < len(gaps)
    has_leading_zero = any(re.match(r"\d,0\d", gap) for gap in tight)
    return are_mixed or has_leading_zero
