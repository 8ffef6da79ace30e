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
    """A key under `state`: a family such as `x_ij`, or a single variable.

    The *stem* of `x_ij` is x, and its *letters* are i and j. Its *slots* are the
    members that each subscript runs over. A single variable has no letters and no
    slots.
    """

    key: str
    stem: str
    letters: tuple[str, ...]
    slots: tuple[Members, ...]

    @property
    def family(self) -> FamilyKey:
        return self.stem, len(self.slots)

    @cached_property
    def members(self) -> list[tuple[int, ...]]:
        """The positions of each member, counted from 1."""
        return list(members_of(self.slots))

    @cached_property
    def names(self) -> list[str]:
        return [name_of(self.stem, member, self.slots) for member in self.members]


class Declarations:
    def __init__(self, spec: ModelSpec, place: Place, changes: Changes) -> None:
        check_declarations(spec, place)
        self.spec, self.place, self.axes = spec, place, changes.axes
        parameters = texts_in(spec.parameters, place / "parameters")
        parameters |= changes.parameters
        self.indices = Indices(
            spec.indices or {}, place / "indices", parameters, self.axes
        )
        state = texts_in(spec.state, place / "state")
        self.state = Keys(self.indices, state)
        self.variables = list(self._variables())

        # An axis sets a start or a parameter. Its own name stands for its values.
        starts = state | dict(changes.initial)
        for name, where in self.axes.items():
            section = starts if self.is_variable(name) else parameters
            section[name] = Text(name, where)
        self.starts = Keys(self.indices, starts)
        self.parameters = Keys(self.indices, parameters)
        if not spec.regimes:
            self.parameters = Keys(self.indices, self._with_lists_as_tables(parameters))
        self.definitions = self.keys(spec.definitions, "definitions")
        self.draws = self.keys(spec.draws, "draws")
        rates = {name: jump.rate for name, jump in spec.jumps.items()}
        self.jumps = self.keys(rates, "jumps")

        self._sections = (self.state, self.parameters, self.definitions, self.draws)
        self.names: set[str] = set()
        self.single_names: set[str] = set()
        """The keys without letters."""
        self.spellings: dict[str, Reading] = {}
        """The keys with letters, under a form that is the same for any spelling."""
        for keys in self._sections:
            self.names.update(keys.section)
            self.single_names.update(self.without_letters(keys))
            for key, pattern in keys.general.items():
                self.spellings[key_of(folded(key))] = pattern.reading
        self._check_members()

        self.ranges: list[ClosingRange] = []
        """What was printed after the equations, such as i = 2, …, n."""
        self.written = dict(self._equations())
        right_sides = {key: each.right for key, each in self.written.items()}
        self.equations = Keys(self.indices, right_sides)
        for each in self.ranges:
            self._check_range(each)

    def keys(self, section: Mapping[str, str], *path: str | int) -> Keys:
        """The keys of the section at this path in the model file."""
        place = replace(self.place, keys=(*self.place.keys, *path))
        return Keys(self.indices, texts_in(section, place))

    def keys_of(self, family: FamilyKey) -> Keys | None:
        """The section in which a family is declared. One that has a key with letters
        for it is preferred."""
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
        """The stems of the variables for which x(t - 1) is plainly a delay, and no
        product."""
        given = self.spec.equations or self.spec.next
        if self.spec.next is not None and not isinstance(given, dict):
            # A generation that is printed has its time on the left.
            return {each.stem for each in self.variables}
        texts = [str(given), *(each.right.text for each in self.written.values())]
        text = key_of(folded(" ".join(texts)))
        with_history = [self.variable_of(key) for key in self.spec.history]

        def is_written_with_time(stem: str) -> bool:
            """As x_i(t) or x_i(t + 1)."""
            pattern = re.escape(key_of(stem)) + r"[\w{}]* *\( *t *(\+ *1 *)?\)"
            return bool(re.search(pattern, text))

        return {
            each.stem
            for each in self.variables
            if each in with_history or is_written_with_time(each.stem)
        }

    def _variables(self) -> Iterator[Variable]:
        seen, count = set(), 0
        for key, text in self.state.section.items():
            family = self.state.belongs(key)
            if family is None:
                variable = Variable(key, key, (), ())
            elif family in seen or key not in self.state.general:
                continue  # It only gives some members another start.
            else:
                seen.add(family)
                variable = self._family_of_variables(family, text.place)
            count += math.prod(each.size for each in variable.slots)
            if count > limits.MEMBERS:
                raise text.place.error(
                    f"the variables pass the limit of {limits.MEMBERS:,}.",
                    "use smaller indices.",
                )
            yield variable

    def _family_of_variables(self, family: FamilyKey, place: Place) -> Variable:
        stem, subscripts = family
        widest = self.state.widest(family)
        letters = tuple(self.state.letters_of(widest))
        if len(letters) < subscripts:
            raise place.error(
                "a family of variables has an index in each subscript.",
                "write `x_i` or `x_ij`, and put a number before the index, as in "
                "`x1_i`.",
            )
        slots = tuple(self.indices.letters[letter] for letter in letters)
        return Variable(widest.key, stem, letters, slots)

    def _with_lists_as_tables(self, given: dict[str, Text]) -> dict[str, Text]:
        """Without regimes, a family's list can only be its table."""
        found = dict(given)
        for key in self.parameters.general:
            entries = given[key].entries
            rows = [each.table.table if each.table else each.text for each in entries]
            is_a_matrix = all(isinstance(row, list) for row in rows)
            is_a_vector = not any(each.table for each in entries)
            if entries and (is_a_matrix or is_a_vector):
                table = TableSpec(table=rows)  # type: ignore[arg-type,call-arg]
                found[key] = Text.of(table, given[key].place)
        return found

    def _check_members(self) -> None:
        """A key that looks like a member, and is beyond the last, would do nothing."""
        for keys in (self.starts, self.parameters, self.definitions):
            for key, text in self.without_letters(keys).items():
                if self._looks_like_a_member(key, keys) and keys.belongs(key) is None:
                    raise text.place.error(
                        f"'{key}' is beyond the last member of its family.",
                        "remove it, or make the index larger.",
                    )

    def _looks_like_a_member(self, key: str, keys: Keys) -> bool:
        """As r_7 does beside r_i. A key with a zero, such as a_10 beside a_ij, may well
        be a name of its own."""
        readings = self.indices.readings(plain(folded(key)))
        has_zero = any(s.word == "0" for each in readings for s in each.subscripts)
        if "_" not in key or has_zero:
            return False
        in_a_family = [each for each in readings if any(keys.slots(each.family))]
        return any(
            all(subscript.word.isdecimal() for subscript in each.subscripts)
            for each in in_a_family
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
        """The most particular equation that covers a member, with its letters bound to
        the member's positions. These count from 1, and a single variable has none."""
        if not member and variable.key in self.written:
            return self.written[variable.key]
        found = self.equations.for_member(variable.family, member, variable.slots)
        if found is None and self.spec.reactions:
            return Written.still(self.place)  # It moves by its reactions alone.
        if found is None:
            raise (self.place / section_of(self.spec, self.place)[0]).error(
                f"'{name_of(variable.stem, member, variable.slots)}' has no equation.",
                "add one, or make it a parameter if it is constant.",
            )
        pattern, right = found
        return replace(self.written[pattern.key], right=right)

    def _check_range(self, printed: ClosingRange) -> None:
        """The members that a closing range leaves out need equations of their own."""
        members = self.indices.letters[printed.letter]

        def position(text: str) -> int | None:
            subscript = self.indices.subscript(text)
            return self.indices.fixed(subscript, members) if subscript else None

        first = position(printed.first)
        first = 1 if first is None else first
        last = position(printed.last) or members.size
        left_out = {*range(1, first), *range(last + 1, members.size + 1)}
        subscripts = [
            subscript
            for patterns in self.equations.patterns.values()
            for pattern in patterns
            for subscript in pattern.reading.subscripts
        ]
        with_own_equation = {self.indices.fixed(each, members) for each in subscripts}
        # The equation of x_{i+1} is for members further on than its letter.
        shifts = {each.shift for each in subscripts if each.word == printed.letter}
        for shift in shifts:
            left_out -= set(range(first + shift, last + shift + 1))
            left_out |= set(range(1, first + shift))
        if first < 1 or last > members.size or left_out - with_own_equation:
            raise (self.place / "indices" / printed.letter).error(
                f"the equations are for {printed.letter} = {printed.first} to "
                f"{printed.last}, and this index runs from 1 to {members.size}.",
                "make them agree, or give the other members their own equations.",
            )
