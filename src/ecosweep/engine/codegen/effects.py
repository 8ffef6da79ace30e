"""The part of a generated kernel that carries out events: it moves the variables, and
brings up to date whatever depends on them.

In these methods, `due` is the mask of the paths that have some event now, and `chosen`
gives the mask of each event, by the event's place in the system.
"""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext

import sympy
from sympy import Expr

from ecosweep.engine.codegen.inputs import Inputs
from ecosweep.engine.codegen.printer import Printer
from ecosweep.engine.codegen.rows import in_any
from ecosweep.engine.codegen.thresholds import has_ended
from ecosweep.engine.runtime import layout as at
from ecosweep.model.boundary.invariant_planes import is_remainder
from ecosweep.model.sde.means import log_of


class EffectWriter:
    def __init__(self, model: Inputs) -> None:
        self.model = model
        self.system = model.system
        self.add = model.add
        last = len(self.system.variables) - 1
        has_remainder = (
            is_remainder(self.system.variables[last]) and last in model.in_logs
        )
        self.remainder = last if has_remainder else None
        """The variable that stands for 1 - x - y, if there is one."""

    def apply(
        self, chosen: Mapping[int, str], due: str, printer: Printer, time: str
    ) -> None:
        """All the right sides are worked out before any variable moves."""
        model = self.model
        moved = [i for i in range(len(model.names)) if self._changes(i, chosen)]
        moved_species = sorted({model.owner[i] for i in moved if i in model.owner})
        species_in_logs = [
            each for each in moved_species if model.stages(each)[0] in model.in_logs
        ]

        # What must be known from before the event.
        self._write_values_after(moved, chosen, printer)
        for species in species_in_logs:
            self.add(f"level{species} = {model.level(model.stages(species))}")
        self._close_areas(due)
        self._keep_leap(due, moved)

        for index in moved:
            self.add(f"{model.coordinate(index)} = after_{model.names[index]}")

        # What follows from the new values.
        for species in moved_species:
            with self._unless_absent(model.stages(species)[0]):
                if species in species_in_logs:
                    self._watch_level(species, due, time)
                else:
                    self._watch_amount(species, due, time)
        if species_in_logs:
            self._renew_abundances(species_in_logs, due)
        if set(moved) & set(self.system.regimes):
            model.write_held(only_where=due)
        model.write_lags(only_where=due)

    def _changes(self, index: int, chosen: Mapping[int, str]) -> dict[int, Expr]:
        """What each of the events adds to a variable, where that is not zero."""
        changes = self.system.equations[index].changes
        return {place: changes[place] for place in chosen if changes[place] != 0}

    def _unless_absent(self, index: int) -> AbstractContextManager[None]:
        """Frequencies that start on their plane have no remainder, and need not pay for
        its long formula."""
        if index == self.remainder:
            return self.model.source.block("if has_remainder:")
        return nullcontext()

    def _write_values_after(
        self, moved: list[int], chosen: Mapping[int, str], printer: Printer
    ) -> None:
        model = self.model
        if self.remainder is not None:
            remainder = model.coordinate(self.remainder)
            self.add(f"has_remainder = some({remainder} > ABSENT)")
        for index in moved:
            after = f"after_{model.names[index]}"
            if index == self.remainder:
                self.add(f"{after} = {model.coordinate(index)}")
            with self._unless_absent(index):
                self.add(f"{after} = {self._coordinate_after(index, chosen, printer)}")

    def _coordinate_after(
        self, index: int, chosen: Mapping[int, str], printer: Printer
    ) -> str:
        model = self.model
        x = model.names[index]
        changes = self._changes(index, chosen)

        def by_event(values: Mapping[int, Expr], otherwise: str) -> str:
            """In each lane, the value for the event that the path has."""
            code = otherwise
            for place, value in values.items():
                own = printer(value, sympy.S.One)
                code = model.source.named(f"where({chosen[place]}, {own}, {code})")
            return code

        if self._is_moved_by_factors(index):
            # The log of the factor is added to the log, which is right at any depth.
            logs = {
                place: log_of(self.system.factor(index, place), at_least_zero=True)
                for place in changes
            }
            after = f"larger(ABSENT, log_{x} + {by_event(logs, 'zero')})"
            return f"where(log_{x} > ABSENT, {after}, log_{x})"

        variable = self.system.variables[index]
        values = {place: variable + change for place, change in changes.items()}
        value = by_event(values, x)
        if index not in model.owner:
            return value
        value = f"landed({value}, {x})"
        if index not in model.in_logs:
            return value
        after = f"larger(ABSENT, log({value}) - {model.lift(index) or 'zero'})"
        is_changed = " | ".join(chosen[place] for place in changes)
        return f"where({is_changed}, {after}, log_{x})"

    def _is_moved_by_factors(self, index: int) -> bool:
        """Whether the variable is a whole species that never reaches zero."""
        model = self.model
        if index not in model.owner:
            return False
        species = model.owner[index]
        return not (model.has_stages(species) or model.scheme.reaches_zero[species])

    def _close_areas(self, due: str) -> None:
        """The last half step counts with the values before the event, and with the
        lifts that held then."""
        model = self.model
        for index, x in enumerate(model.names):
            area = f"area_{x}"
            if index in model.moving:
                model.assign(area, f"fma({x}, last_h, {area})", only_where=due)
            if lift := model.lift(index):
                row = model.layout.variable(index, at.AREA)
                with self._unless_absent(index):
                    self.add(
                        f"part = where({due}, {area} * 0.5 * fast_exp(-{lift}), 0.0)",
                        f"store(lanes, {row}, load(lanes, {row}) + part)",
                    )
                    model.assign(area, "0.0", only_where=due)
        if model.moving:
            model.assign("last_h", "0.0", only_where=due)

    def _renew_abundances(self, moved_species: list[int], due: str) -> None:
        """From the new logs. Any lift may have changed with them."""
        model = self.model
        for name, code in model.lifts().items():
            model.assign(name, code, only_where=due)
        for index in model.in_logs:
            if model.owner[index] in moved_species or model.lift(index):
                x = model.names[index]
                with self._unless_absent(index):
                    model.assign(x, model.abundance(index), only_where=due)

    def _watch_level(self, species: int, due: str, time: str) -> None:
        """The gain and the threshold of a species that is kept in logs."""
        model = self.model
        stages = model.stages(species)
        is_always_positive = (
            stages[0] in model.stepped_in_logs and stages[0] not in model.can_reach_zero
        )
        if model.has_stages(species) and is_always_positive:
            # A stage that the event emptied needs a log from which to be filled again.
            self.add(f"trace = larger(ABSENT, {model.top(stages)} + LOG_TRACE)")
            for stage in stages:
                log = f"log_{model.names[stage]}"
                model.assign(log, "trace", only_where=f"{due} & ({log} <= ABSENT)")
        change = f"log_change(level{species}, level)"
        self.add(
            f"level = {model.level(stages)}",
            f"gain{species} = gain{species} + where({due}, {change}, 0.0)",
        )
        self._touch(species, f"{due} & (level <= threshold{species})", due, time)

    def _watch_amount(self, species: int, due: str, time: str) -> None:
        """The threshold of a species that is kept as an amount."""
        total = self.model.total(self.model.stages(species))
        self._touch(species, f"{due} & ({total} <= limit{species})", due, time)
        self.model.assign(f"limit{species}", "nan", only_where="touched")

    def _touch(self, species: int, touched: str, due: str, time: str) -> None:
        """Notes a first touch of the threshold. A species that has been absorbed stays
        at zero, whatever is released."""
        model = self.model
        row = model.layout.species(species, at.TOUCH_TIME)
        is_absorbing = "(load(lanes, ABSORBING) > 0.0)"
        self.add(
            f"touched = {touched}",
            f"threshold{species} = where(touched, nan, threshold{species})",
            f"store(lanes, {row}, where(touched, {time}, load(lanes, {row})))",
            f"absorbed = {due} & {has_ended(model, species)} & {is_absorbing}",
        )
        for stage in model.stages(species):
            name = model.coordinate(stage)
            nothing = "ABSENT" if stage in model.in_logs else "0.0"
            # A NaN is not equal to itself. It stays, so that its path fails.
            model.assign(name, nothing, only_where=f"absorbed & ({name} == {name})")

    def _keep_leap(self, due: str, moved: list[int]) -> None:
        """Writes into the past where the delayed variables leapt from, and to."""
        model = self.model
        changed = []
        for index in model.leaping:
            if index in moved:
                is_same = f"(after_{model.names[index]} == {model.coordinate(index)})"
                changed.append(in_any(model.layout.sizes[index], f"~{is_same}"))
        if not changed:
            return
        ring, columns = f"lanes, {model.layout.event(0)}", len(model.columns)
        self.add(
            f"has_leapt = {due} & ({' | '.join(changed)})",
            f"is_first = note_leap({ring}, has_leapt, stop - left, {columns})",
        )
        # The leaps between two entries are merged: from before the first of them, to
        # after the last.
        for index in model.leaping:
            before = model.coordinate(index)
            after = f"after_{model.names[index]}" if index in moved else before
            self._remember("is_first", before, model.leap_column(index))
            self._remember("has_leapt", after, model.leap_column(index, is_after=True))

    def write_entry_of_past(self) -> None:
        model = self.model
        self.add(f"turn_ring(lanes, {model.layout.event(0)}, due_entry)")
        for index in model.delayed:
            self._remember("due_entry", model.coordinate(index), model.column(index))
        if model.leaping:
            # The last column holds the time of a leap, and there has been none yet.
            self._remember("due_entry", "every(NEVER)", len(model.columns) - 1)

    def _remember(self, mask: str, value: str, column: int | str) -> None:
        ring, columns = f"lanes, {self.model.layout.event(0)}", len(self.model.columns)
        self.add(f"remember({ring}, {mask}, {value}, {column}, {columns})")
