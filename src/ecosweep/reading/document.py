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
from typing import Any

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


def read_document(path: Path) -> tuple[Any, Place]:
    text = read_text(path, 4 * limits.TABLE_BYTES)
    if is_sbml(text):
        translation = from_sbml(text, Place(str(path)))
        for remark in translation.remarks:
            warnings.warn(f"{path}: {remark}", EcosweepWarning, stacklevel=2)
        return translation.content, Place(f"{path}, as a model file")
    tables: dict[str, str] = {}

    def set_aside(found: re.Match[str]) -> str:
        tables[mark := f"table {len(tables)} of this file"] = textwrap.dedent(found[3])
        return f"{found[1]}: {mark}\n" + "\n" * found[3].count("\n")

    text = _TABLE.sub(set_aside, text)
    if (
        len(text.encode(errors="replace")) - text.count("\n") * bool(tables)
        > limits.FILE_BYTES
    ):
        raise too_large(Place(str(path)), limits.FILE_BYTES)
    refuse_other_formats(text, path)
    return parse_document(
        re.sub(r"\n{1000,}", "\n", text) if tables else text, str(path), tables
    )


def refuse_other_formats(text: str, path: Path) -> None:
    if re.search(
        r"""^\s*\{|^["']?(state|sweeps|equations)["']? *:""", text, re.MULTILINE
    ):
        return
    for name, pattern in _OTHER_FORMATS.items():
        if re.search(pattern, text, re.MULTILINE) or (name, path.suffix) in (
            ("XPPAUT", ".ode"),
            ("Antimony", ".ant"),
        ):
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
        mark = error.problem_mark or error.context_mark
        opened = (
            f" ({error.context}, from line {error.context_mark.line + 1})"
            if error.context_mark
            else ""
        )
        lines = text.split("\n")
        for number in {
            mark.line,
            error.context_mark.line if error.context_mark else mark.line,
        } & {*range(len(lines))}:
            if found := re.match(r" *(\w+) *=", lines[number]):
                fix = (
                    f"write `{shorten(found[1])}: …`, with a colon; for printed "
                    "equations, begin with `equations: |`."
                )
                raise _at_line(file, number + 1).error(
                    "YAML has no '='.", fix
                ) from None
            if re.match(r" *\w+: *\[.*\] *[*/^]", lines[number]):
                cause = "a value that starts with '[' is a list in YAML."
                raise _at_line(file, number + 1).error(
                    cause, "use ( ), or put quotes around it."
                ) from None
        raise _at_line(file, mark.line + 1).error(
            f"this is not valid YAML: {shorten(str(error.problem), 200)}{opened}.",
            "check the indentation and brackets, and put quotes around text that "
            "holds ':', '#' or '{'.",
        ) from None
    except InputError:
        raise
    except (YAMLError, ValueError, OverflowError, AssertionError) as error:
        cause = str(error).splitlines()[0]
        raise Place(file).error(
            f"this is not valid YAML: {cause}.", "save it as plain UTF-8 text."
        ) from None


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


class _Builder:
    def __init__(self, text: str, file: str, tables: Mapping[str, str]) -> None:
        self.text, self.file, self.tables = text, file, tables
        self.events = YAML(typ="safe", pure=True).parse(text)
        self.lines: dict[Keys, int] = {}
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.values = self.characters = 0

    def document(self) -> Any:
        documents = []
        for event in self.events:
            if (
                isinstance(event, events.NodeEvent)
                and (content := self.node(event, ())) is not None
            ):
                documents.append(content)
                if len(documents) > 1:
                    raise self.error(
                        event,
                        (),
                        "a second document starts here.",
                        "remove the '---' above.",
                    )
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
            self.lines[keys] = event.start_mark.line + 2
        if len(keys) > limits.YAML_DEPTH:
            raise self.error(
                event,
                (),
                f"nesting passes the limit of {limits.YAML_DEPTH} levels.",
                "flatten it.",
            )
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                fix = "define it above with &, or quote text that starts with *."
                raise self.error(
                    event,
                    keys,
                    f"*{shorten(event.anchor)} refers to no finished anchor.",
                    fix,
                )
            content, values, characters = self.anchors[event.anchor]
            self.count(event, values, characters)
            return content
        if event.tag and not re.fullmatch(
            r"tag:yaml.org,2002:(str|int|float|bool|map|seq)", str(event.tag)
        ):
            raise self.error(
                event,
                keys,
                f"YAML tags are not allowed: {shorten(str(event.tag))}.",
                "remove the tag.",
            )
        values, characters = self.values, self.characters
        self.count(event, 1, len(getattr(event, "value", "")))
        if isinstance(event, events.ScalarEvent):
            is_null = not event.style and event.value in ("", "~", "null")
            content = (
                None
                if is_null
                else event.value.encode("utf-16", "surrogatepass").decode("utf-16")
            )
            content = self.tables.get(content or "", content)
        else:
            content = (
                self.mapping(keys)
                if isinstance(event, events.MappingStartEvent)
                else self.sequence(keys)
            )
        if event.anchor:
            self.anchors[event.anchor] = (
                content,
                self.values - values,
                self.characters - characters,
            )
        return content

    def mapping(self, keys: Keys) -> dict[str, Any]:
        content: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        while not isinstance(event := next(self.events), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise self.error(
                    event, keys, "a key must be a name.", "write `name: value`."
                )
            key = event.value
            if key in content:
                cause = (
                    f"'{shorten(key)}' is repeated; it is also on line "
                    f"{self.lines[*keys, key]}."
                )
                raise self.error(event, keys, cause, "keep one of them.")
            self.lines[*keys, key] = self.lines[*keys, plain(key)] = (
                event.start_mark.line + 1
            )
            value = self.node(next(self.events), (*keys, key))
            if value is None and re.match(r"\d+([eE][-+]?\d+)?($|[-+*/ ])", key):
                raise self.error(
                    event,
                    keys,
                    f"',{shorten(key)}' looks like a decimal comma.",
                    _COMMA_FIX,
                )
            if key.count(")") > key.count("(") and value is None:
                cause = "inside { }, a comma ends the value, even between brackets."
                raise self.error(
                    event, keys, cause, "put quotes around the expression."
                )
            if key == "<<":
                for parent in value if isinstance(value, list) else [value]:
                    if not isinstance(parent, dict):
                        raise self.error(
                            event,
                            keys,
                            "<< merges mappings only.",
                            "point it at a mapping.",
                        )
                    inherited = parent | inherited
            else:
                content[key] = value
        return inherited | content

    def sequence(self, keys: Keys) -> list[Any]:
        content: list[Any] = []
        items = []
        while not isinstance(event := next(self.events), events.SequenceEndEvent):
            content.append(self.node(event, (*keys, len(content))))
            items.append(event)
        gaps = [
            self.text[left.end_mark.index - 1 : right.start_mark.index + 2]
            for left, right in pairwise(items)
        ]
        tight = [gap for gap in gaps if re.match(r"\d,\d", gap)]
        # [0,5, 1,5] and [0,05] are decimal commas; [0,1,2] and [0.1,0.2, 0.3] are not.
        has_points = any("." in item for item in content if isinstance(item, str))
        if (
            tight
            and not has_points
            and (
                len(tight) < len(gaps) or any(re.match(r"\d,0\d", gap) for gap in tight)
            )
        ):
            raise self.error(
                items[0],
                keys,
                "this list looks like it has decimal commas.",
                _COMMA_FIX,
            )
        return content
