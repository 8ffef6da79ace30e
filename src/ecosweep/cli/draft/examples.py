"""The sets of values that a manuscript gives together, where it gives several.

The model file then has a blank. A paragraph, caption or table that fills every such
blank gets a sweep of its own, so that the files run and no value is guessed.
"""

import math
from dataclasses import dataclass, field

from ecosweep.cli.draft.model_file import ModelDraft
from ecosweep.cli.draft.values import Entry, Given, Passage

_MOST_EXAMPLES, _MOST_FACETS = 4, 6
"""A budget, so that a first run stays short."""


@dataclass(frozen=True)
class Setting:
    """What a sweep sets, because the model file leaves it blank."""

    values: tuple[str, ...]
    """Several make a further axis."""
    comment: str = ""

    @staticmethod
    def of(entry: Entry) -> "Setting":
        lines = dict.fromkeys(str(each.line) for each in entry.choices)
        return Setting(tuple(each.text for each in entry.choices), ", ".join(lines))


@dataclass(frozen=True)
class Example:
    """One set of values, which gets a sweep of its own."""

    name: str = "map"
    settings: dict[str, Setting] = field(default_factory=dict)
    """By the name of a parameter, or of a variable for its start."""


def examples_in(draft: ModelDraft, noises: list[str]) -> list[Example]:
    """There are none if no passage completes the model. A noise needs no value, since
    the sweep varies it."""
    blank = {name: each for name, each in draft.parameters.items() if not each.value}
    needed = {name: each for name, each in blank.items() if name not in noises}
    starts = {
        x: each for x, each in draft.starts.items() if each.given and not each.value
    }
    has_other_blanks = len(draft.blanks) > len(blank) + len(starts)
    if has_other_blanks or not all(map(_understood, starts.values())):
        return []
    if not needed and not starts:
        return [Example()]

    stated = (each for entry in (needed or starts).values() for each in entry.given)
    found: dict[str, Example] = {}
    for passage in dict.fromkeys(each.passage for each in stated):
        own = [entry.within(passage) for entry in needed.values()]
        if not _are_complete(own):
            continue
        settings = _settings_in(passage, blank, noises)
        settings |= {name: _nearest(entry, passage) for name, entry in starts.items()}
        # Passages that differ only in their noises or starts give the same map.
        values = str([settings[name].values for name in needed])
        found.setdefault(values, Example(_name_of(passage), settings))
    examples = list(found.values())[:_MOST_EXAMPLES]
    return [Example(settings=examples[0].settings)] if len(examples) == 1 else examples


def _settings_in(
    passage: Passage, blank: dict[str, Entry], noises: list[str]
) -> dict[str, Setting]:
    """What a passage gives the blank parameters. A noise counts only if it gets a
    single value there."""
    settings = {}
    for name, entry in blank.items():
        own = entry.within(passage)
        if name not in noises or own.value:
            settings[name] = Setting.of(own)
    return settings


def _understood(entry: Entry) -> list[Given]:
    return [each for each in entry.given if each.text]


def _are_complete(entries: list[Entry]) -> bool:
    """Whether each has a value, or a few numbers that can be an axis."""
    if not all(
        each.given and _understood(each) == list(each.given) for each in entries
    ):
        return False
    varied = [each.choices for each in entries if not each.value]
    are_numbers = all(each.is_a_number for choices in varied for each in choices)
    return are_numbers and math.prod(map(len, varied)) <= _MOST_FACETS


def _nearest(entry: Entry, passage: Passage) -> Setting:
    """A start seldom bears on the long run, so a passage may borrow one."""

    def distance(given: Given) -> tuple[bool, int]:
        return given.passage != passage, abs(given.line.number - passage[0].number)

    nearest = min(_understood(entry), key=distance)
    return Setting((nearest.text,), f"{nearest.line}, the nearest of several")


def _name_of(passage: Passage) -> str:
    line, column = passage
    file = "".join(letter if letter.isalnum() else "_" for letter in line.file[:-4])
    return f"{file.strip('_') or 'line'}_{line.number}" + f"_{column}" * bool(column)
