"""The sections of a model with `indices`, with a sweep's changes, read as families."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from ecosweep.common import limits
from ecosweep.common.errors import Place, suggest
from ecosweep.model.spec.equation_texts import Written, section_of, sides
from ecosweep.model.spec.indexed.indices import Indices, Members, Reading
from ecosweep.model.spec.indexed.keys import FamilyKey, Keys, members_of, name_of
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.scenario import Changes, check_declarations, texts_in
from ecosweep.model.spec.schema import ModelSpec
from ecosweep.reading.subscripts import (
    ClosingRange,
    folded,
    unfolded,
    with_indices_lowered,
    without_ranges,
)
from ecosweep.reading.table_values import TableSpec
from ecosweep.reading.text import key_of, plain


@dataclass(frozen=True)
class Variable:
    """A key under `state`: a family, or a single variable, which has no slots."""

    key: str
    stem: str
    letters: tuple[str, ...]
    slots: tuple[Members, ...]

    @property
    def family(self) -> FamilyKey:
        return self.stem, len(self.slots)

    @cached_property
    def members(self) -> list[tuple[int, ...]]:
        return list(members_of(self.slots))

    @cached_property
    def names(self) -> list[str]:
        return [name_of(self.stem, member, self.slots) for member in self.members]


class Declarations:
    def __init__(self, spec: ModelSpec, place: Place, changes: Changes) -> None:
        check_declarations(spec, place)
        self.spec, self.place, self.axes = spec, place, changes.axes
        given = texts_in(spec.parameters, place / "parameters") | {**changes.parameters}
        self.indices = Indices(spec.indices or {}, place / "indices", given, self.axes)
        own = texts_in(spec.state, place / "state")
        self.state = Keys(self.indices, own)
        self.variables = list(self._variables())
        varied = {name: Text(name, where) for name, where in self.axes.items()}
        starts = {key: text for key, text in varied.items() if self.is_variable(key)}
        self.starts = Keys(self.indices, own | {**changes.initial} | starts)
        given |= {key: text for key, text in varied.items() if key not in starts}
        self.parameters = Keys(self.indices, given)
        if not spec.regimes:
            self.parameters = Keys(self.indices, self._with_lists_as_tables(given))
        self.definitions = self.keys(spec.definitions, "definitions")
        self.draws = self.keys(spec.draws, "draws")
        self.jumps = self.keys(
            {k: each.rate for k, each in spec.jumps.items()}, "jumps"
        )
        self._sections = (self.state, self.parameters, self.definitions, self.draws)
        self.names = {key for keys in self._sections for key in keys.section}
        self.single_names = {
            key for keys in self._sections for key in self.without_letters(keys)
        }
        self.spellings: dict[str, Reading] = {
            key_of(folded(key)): pattern.reading
            for keys in self._sections
            for key, pattern in keys.general.items()
        }
        self._check_members()
        self.ranges: list[ClosingRange] = []
        self.written = dict(self._equations())
        self.equations = Keys(
            self.indices, {key: each.right for key, each in self.written.items()}
        )
        self._check_ranges()

    def keys(self, section: Mapping[str, str], *path: str | int) -> Keys:
        place = replace(self.place, keys=(*self.place.keys, *path))
        return Keys(self.indices, texts_in(section, place))

    def keys_of(self, family: FamilyKey) -> Keys | None:
        """The section in which it is declared."""
        holders = [keys for keys in self._sections if family in keys.patterns]
        lettered = (keys for keys in holders if any(keys.slots(family)))
        return next(lettered, holders[0] if holders else None)

    def without_letters(self, keys: Keys) -> dict[str, Text]:
        return {k: text for k, text in keys.section.items() if k not in keys.general}

    def is_an_axis(self, written: Text) -> bool:
        """Whether it stands for an axis' values, and is no text of the model."""
        return self.axes.get(written.text) == written.place

    def is_variable(self, key: str) -> bool:
        """Whether it names a variable, a family of them, or a member."""
        return self.variable_of(key) is not None

    def is_parameter(self, key: str) -> bool:
        return self._family_of(key, self.parameters) in self.parameters.patterns

    def _family_of(self, key: str, keys: Keys) -> FamilyKey | None:
        lettered = Keys(self.indices, {key: Text("", self.place)}).general.get(key)
        return lettered.reading.family if lettered else keys.belongs(key)

    def variable_of(self, key: str) -> Variable | None:
        family = self._family_of(key, self.state)
        for variable in self.variables:
            if variable.family == family or key_of(variable.key) == key_of(key):
                return variable
        return None

    def require_variable(self, key: str, place: Place) -> Variable:
        if (variable := self.variable_of(key)) is None:
            shown = unfolded(key)
            raise place.error(
                f"'{shown}' is not under `state`.",
                "add it there with its start, which for a family may be a table; or "
                + suggest(shown, self.spec.state),
            )
        return variable

    @cached_property
    def random_tables(self) -> list[Place]:
        texts = [*self.parameters.section.values(), *self.starts.section.values()]
        return [
            each.place
            for text in texts
            for each in text.entries or [text]
            if each.table and each.table.random
        ]

    @cached_property
    def timed(self) -> set[str]:
        """The stems for which x(t - 1) is plainly a delay."""
        given = self.spec.equations or self.spec.next
        texts = [str(given), *(each.right.text for each in self.written.values())]
        text = key_of(folded(" ".join(texts)))
        has_history = [self.variable_of(key) for key in self.spec.history]
        is_printed = self.spec.next is not None and not isinstance(given, dict)
        return {
            each.stem
            for each in self.variables
            if is_printed
            or each in has_history
            or re.search(
                rf"{re.escape(key_of(each.stem))}[\w{{}}]* *\( *t *(\+ *1 *)?\)", text
            )
        }

    def _variables(self) -> Iterator[Variable]:
        seen, count = set(), 0
        for key, text in self.state.section.items():
            family = self.state.belongs(key)
            if family in seen or (family and key not in self.state.general):
                continue
            variable = Variable(key, key, (), ())
            if family:
                seen.add(family)
                widest = self.state.patterns[family][-1]
                letters = tuple(self.state.letters_of(widest))
                if len(letters) < family[1]:
                    raise text.place.error(
                        "a family of variables has an index in each subscript.",
                        "write `x_i` or `x_ij`, and put a number before the index, as "
                        "in `x1_i`.",
                    )
                slots = tuple(self.indices.letters[letter] for letter in letters)
                variable = Variable(widest.key, family[0], letters, slots)
            count += math.prod(each.size for each in variable.slots)
            if count > limits.MEMBERS:
                raise text.place.error(
                    f"the variables pass the limit of {limits.MEMBERS:,}.",
                    "use smaller indices.",
                )
            yield variable

    def _with_lists_as_tables(self, given: dict[str, Text]) -> dict[str, Text]:
        """Without regimes, a family's list can only be its table."""
        found = dict(given)
        for key in self.parameters.general:
            if entries := given[key].entries:
                rows = [
                    each.table.table if each.table else each.text for each in entries
                ]
                if all(isinstance(row, list) for row in rows) or not any(
                    each.table for each in entries
                ):
                    found[key] = Text.of(TableSpec(table=rows), given[key].place)  # type: ignore[arg-type,call-arg]
        return found

    def _check_members(self) -> None:
        """A key that looks like a member, and is beyond the last, would do nothing."""
        for keys in (self.starts, self.parameters, self.definitions):
            for key, text in self.without_letters(keys).items():
                readings = self.indices.readings(plain(folded(key)))
                is_member = any(
                    any(keys.slots(each.family))
                    and all(
                        s.word.isdecimal() and s.word != "0" for s in each.subscripts
                    )
                    for each in readings
                    if "_" in key
                )
                has_zero = any(s.word == "0" for r in readings for s in r.subscripts)
                if is_member and not has_zero and keys.belongs(key) is None:
                    raise text.place.error(
                        f"'{key}' is beyond the last member of its family.",
                        "remove it, or make the index larger.",
                    )

    def _equations(self) -> Iterator[tuple[str, Written]]:
        key, given = section_of(self.spec, self.place)

        def prepared(text: str) -> str:
            letters = list(self.indices.letters)
            text = folded(with_indices_lowered(text, letters))
            text, ranges = without_ranges(text, letters)
            self.ranges += ranges
            return text

        if isinstance(given, dict):
            given = {folded(left): prepared(text) for left, text in given.items()}
        elif isinstance(given, list):
            given = [prepared(text) for text in given]
        else:
            given = prepared(given)
        seen = set()
        for left, right in sides(given, self.spec, self.place / key):
            name = plain(left.name)
            name = name if self.is_variable(name) else name.removesuffix("_t")
            variable = self.require_variable(name, right.place)
            name = name if variable.slots else variable.key
            if name in seen:
                raise right.place.error(
                    f"the equation of '{unfolded(name)}' is repeated.",
                    "keep one of them.",
                )
            seen.add(name)
            yield name, Written.of(left, right, key)

    def equation_of(self, variable: Variable, member: tuple[int, ...]) -> Written:
        if not member and variable.key in self.written:
            return self.written[variable.key]
        found = self.equations.for_member(variable.family, member, variable.slots)
        if found is None and self.spec.reactions:
            return Written.still(self.place)
        if found is None:
            raise (self.place / section_of(self.spec, self.place)[0]).error(
                f"'{name_of(variable.stem, member, variable.slots)}' has no equation.",
                "add one, or make it a parameter if it is constant.",
            )
        return replace(self.written[found[0].key], right=found[1])

    def _check_ranges(self) -> None:
        """The members that a closing range leaves out need equations of their own."""
        for each in self.ranges:
            members = self.indices.letters[each.letter]
            ends = [self.indices.subscript(text) for text in (each.first, each.last)]
            first, last = (
                self.indices.fixed(end, members) if end else None for end in ends
            )
            first, last = 1 if first is None else first, last or members.size
            outside = {*range(1, first), *range(last + 1, members.size + 1)}
            subscripts = [
                subscript
                for patterns in self.equations.patterns.values()
                for pattern in patterns
                for subscript in pattern.reading.subscripts
            ]
            own = {self.indices.fixed(subscript, members) for subscript in subscripts}
            # The equation of x_{i+1} is for members further on than its letter.
            for shift in {s.shift for s in subscripts if s.word == each.letter}:
                outside -= {*range(first + shift, last + shift + 1)}
                outside |= {*range(1, first + shift)}
            if first < 1 or last > members.size or outside - own:
                raise (self.place / "indices" / each.letter).error(
                    f"the equations are for {each.letter} = {each.first} to "
                    f"{each.last}, and this index runs from 1 to {members.size}.",
                    "make them agree, or give the other members their own equations.",
                )
