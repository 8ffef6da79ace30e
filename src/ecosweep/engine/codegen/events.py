"""The part of a generated kernel that ends steps on events, and carries the events out.

The random events share one clock. Their total rate Λ uses up an exponential number, its
hazard, and an event comes when nothing is left of it; its kind is then chosen by the
shares of Λ (Gillespie 1977). That is exact while Λ holds between events. Where it
varies, it is integrated by the trapezoid rule, and what the last step took too much or
too little is carried over to the next hazard.

Every assignment is masked, so a path's bits do not depend on whether its neighbours had
an event.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext

import sympy
from sympy import Expr

from ecosweep.common.hashing import GOLDEN
from ecosweep.engine.codegen.conditions import Conditions
from ecosweep.engine.codegen.inputs import Inputs
from ecosweep.engine.codegen.printer import Printer
from ecosweep.engine.codegen.rows import across, in_any
from ecosweep.engine.codegen.thresholds import has_ended
from ecosweep.engine.runtime import layout as at
from ecosweep.engine.runtime.layout import FIRST_DRAW, KIND, WAIT
from ecosweep.model.boundary.invariant_planes import is_remainder
from ecosweep.model.sde.events import JUMP
from ecosweep.model.sde.means import log_of
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.template import laid_end_to_end
from ecosweep.reading.chance import UniformDraw, draws_in
from ecosweep.reading.sampled import Seed


def _along(stream: str, places: int) -> str:
    return f"{stream}, {places * GOLDEN % 2**64}"


class EventWriter:
    def __init__(self, model: Inputs) -> None:
        self.model, self.system, self.source, self.add = (
            model,
            model.system,
            model.source,
            model.add,
        )
        self.row = model.layout.event
        self.conditions = Conditions(model)
        last = len(self.system.variables) - 1
        self.remainder = (
            last
            if is_remainder(self.system.variables[last]) and last in model.in_logs
            else None
        )

    def load(self) -> None:
        if self.model.random:
            self.add(f"hazard = load(lanes, {self.row(at.HAZARD)})")
        for number in range(len(self.model.timed)):
            last = f"load(lanes, {self.row(at.LAST_TIMES + number)})"
            self.add(f"next{number} = {self.next_time(number, last)}")
        for index in {self.model.owner[stage] for stage in self.model.amounts}:
            self.add(f"limit{index} = limit_of(threshold{index})")

    def store(self) -> None:
        if self.model.random:
            self.add(f"store(lanes, {self.row(at.HAZARD)}, hazard)")

    def next_time(self, number: int, last: str) -> str:
        event, constant = (
            self.system.events[self.model.timed[number]],
            self.model.constant,
        )
        if event.every is not None:
            return (
                f"next_in_turn({last}, {constant(event.first)}, "
                f"{constant(event.every)})"
            )
        last, soonest = self.source.named(last), "every(NEVER)"
        for time in map(constant, event.times):
            soonest = self.source.named(
                f"smaller(where({time} > {last}, {time}, NEVER), {soonest})"
            )
        return soonest

    def write_rates(self, printer: Printer, prefix: str) -> None:
        """The sums of the random events' rates so far, of which the last is Λ."""
        for number, rate in enumerate(self.model.rates):
            code, size = self.source.named(printer(rate)), self.processes(number)
            if rate.free_symbols & self.system.varying - {
                self.system.variables[i] for i in self.system.regimes
            }:
                # Where a rate is 0/0, nobody is there to have an event.
                least = f"-{across('larger', size, f'-{code}')}" if size else code
                self.add(f"hazard = where({least} * dt < NEGATIVE_RATE, nan, hazard)")
                code = f"larger({code}, 0.0)"
            if size:
                self.add(f"{prefix}own_rate{number} = {code}")
                code = across("add", size, f"{prefix}own_rate{number}")
            self.add(
                f"{prefix}rates{number} = "
                + (f"{prefix}rates{number - 1} + {code}" if number else code)
            )

    def processes(self, number: int) -> int:
        """How many members have this random event, each by itself."""
        event = self.system.events[self.model.random[number]]
        return self.system.size_of(sympy.Symbol(event.name)) * (event.kind == JUMP)

    @property
    def total(self) -> str:
        return f"rates{len(self.model.rates) - 1}"

    @property
    def echoes(self) -> dict[str, str]:
        """The delays that bring leaps back, by the name of the mask that says one is
        back now."""
        return {name: self.model.constant(lag) for name, lag in self._echoes.items()}

    @property
    def _echoes(self) -> dict[str, Expr]:
        leaping = [self.system.variables[index] for index in self.model.leaping]
        lags = dict.fromkeys(
            node.args[1] for node in self.system.lags if node.args[0] in leaping
        )
        return {f"due_echo{number}": lag for number, lag in enumerate(lags)}

    def cut_step(self) -> None:
        """Given h, which is at most the time that is left."""
        untils = {
            f"due_timed{number}": f"next{number}"
            for number in range(len(self.model.timed))
        }
        if self.model.delayed:
            newest = f"load(lanes, {self.row(at.NEWEST)})"
            untils["due_entry"] = f"({newest} + 1.0) * load(lanes, LARGEST_DT)"
        for name, lag in self.echoes.items():
            untils[name] = (
                f"next_echo(lanes, {self.row(0)}, stop - left, {lag}, "
                f"{len(self.model.columns)})"
            )
            # Each member may have its own delay, and the first to come back counts.
            if size := self.system.size_of(self._echoes[name]):
                untils[name] = f"-{across('larger', size, f'-{untils[name]}')}"
        for name, time in untils.items():
            self.add(
                f"until_{name} = {time} - (stop - left)",
                f"h = ending_on(until_{name}, h, left)",
            )
        self.add(
            "is_going = left > 0.0",
            "waiting = waiting + (not some(is_going))",
            "idle = idle + where(is_going, 0.0, 1.0)",
        )
        if self.model.conditional:
            self.add("due_look = is_going")
            self.conditions.cut_step()
        if self.model.random:
            self.write_rates(self.model.printer(""), "")
            self.add(
                f"wait = larger(hazard, 0.0) / {self.total}",
                "due_random = is_going & (wait <= h)",
            )
            self.add("h = where(due_random, wait, h)")
        for name in untils:
            reach = (
                "fma(load(lanes, LARGEST_DT), SLIVER, h)"
                if name in self.echoes
                else "h"
            )
            self.add(
                f"{name} = is_going & (until_{name} <= fma(stop - left + h, "
                f"SAME_TIME, {reach}))"
            )
        due = [
            *(name for name in untils if name != "due_entry"),
            *["due_random"] * bool(self.model.random),
        ]
        if due and self.model.moving:
            self.add(f"stirred = stirred | some({' | '.join(due)})")

    def use_up_hazard(self) -> None:
        if self.model.rates_vary:
            self.write_rates(self.model.printer("new_"), "new_")
            self.add(f"hazard = fma({self.total} + new_{self.total}, -0.5 * h, hazard)")
        elif self.model.random:
            self.add(f"hazard = fma({self.total}, -h, hazard)")

    def carry_out(self) -> None:
        if self.echoes:
            self.add(f"is_back = {' | '.join(self.echoes)}")
            with self.source.block("if some(is_back):"):
                self.model.write_lags(only_where="is_back")
        if self.model.random:
            # Without other motion, nearly every step ends on an event.
            with (
                self.source.block("if some(due_random):")
                if self.model.moving
                else nullcontext()
            ):
                self.random_event()
        for number, place in enumerate(self.model.timed):
            due, row = f"due_timed{number}", self.row(at.LAST_TIMES + number)
            with self.source.block(f"if some({due}):"):
                self.timed_event(place, due, f"next{number}")
                self.add(
                    f"store(lanes, {row}, where({due}, next{number}, load(lanes, "
                    f"{row})))"
                )
                self.add(
                    f"next{number} = where({due}, "
                    f"{self.next_time(number, f'next{number}')}, next{number})"
                )

    def act_on_conditions(self) -> None:
        for place in self.model.conditional:
            due = self.conditions.has_turned_true(place)
            with self.source.block(f"if some({due}):"):
                self.add("now = stop - left")
                printer = self.drawn([place], due, at.TIMED_STREAM, "now")
                self.apply({place: due}, due, printer, "now")
            self.conditions.remember(place)

    def timed_event(self, place: int, due: str, time: str) -> None:
        """An impulse acts once for each of its times, also where several are the
        same."""
        times = list(map(self.model.constant, self.system.events[place].times))
        if len(times) < 2:
            printer = self.drawn([place], due, at.TIMED_STREAM, time)
            self.apply({place: due}, due, printer, time)
            return
        self.add("turns = zero")
        self.add(
            *(f"turns = turns + where({each} == {time}, 1.0, 0.0)" for each in times)
        )
        self.add(f"acts = {due}")
        with self.source.block("while some(acts):"):
            printer = self.drawn([place], "acts", at.TIMED_STREAM, time)
            self.apply({place: "acts"}, "acts", printer, time)
            self.add("turns = turns - 1.0", "acts = acts & (turns > 0.0)")

    def random_event(self) -> None:
        places, prefix = self.model.random, "new_" * self.model.rates_vary
        self.add("now = stop - left")
        printer = self.drawn(places, "due_random", at.RANDOM_STREAM, "now")
        self.add(
            "hazard = where(due_random, hazard - "
            f"ordinary_log(uniform({_along('stream', WAIT)})), hazard)"
        )
        chosen = {places[0]: "due_random"}
        if len(places) > 1 or prefix or self.processes(0):
            self.add(
                f"pick = uniform({_along('stream', KIND)}) * {prefix}{self.total}",
                "unchosen = due_random",
            )
            for number, place in enumerate(places):
                chosen[place] = f"chosen{number}"
                self.add(
                    f"chosen{number} = unchosen & (pick < {prefix}rates{number})",
                    f"unchosen = unchosen & ~chosen{number}",
                )
                if size := self.processes(number):
                    chosen[place] = self.chosen_member(number, size, prefix)
        self.apply(chosen, "due_random", printer, "now")

    def chosen_member(self, number: int, size: int, prefix: str) -> str:
        """What is left of the pick chooses it, by the members' shares of the rate."""
        rate = f"{prefix}own_rate{number}"
        self.add(
            f"rest = pick - {prefix}rates{number - 1}" if number else "rest = pick",
            f"earlier = preceding(m{size}, {rate})",
            f"struck{number} = chosen{number} & (earlier <= rest) & "
            f"(rest < earlier + {rate})",
        )
        return f"struck{number}"

    def drawn(self, places: list[int], due: str, stream: int, time: str) -> Printer:
        """A printer for the moment before these events, with their draws."""
        draws = draws_in(
            equation.changes[place]
            for equation in self.system.equations
            for place in places
        )
        known: dict[Expr, str] = {TIME: time}
        sizes = [self.system.size_of(draw) for draw in draws]
        places_of = laid_end_to_end(sizes)
        count = sum(map(len, places_of))
        if draws or stream == at.RANDOM_STREAM:
            moved = (
                f"recast(recast(stream) + {(FIRST_DRAW + 2 * count) * GOLDEN % 2**64})"
            )
            self.add(
                f"stream = load(lanes, {self.row(stream)})",
                f"store(lanes, {self.row(stream)}, where({due}, {moved}, stream))",
            )
        spare = ""
        for draw, size, own in zip(draws, sizes, places_of, strict=True):
            stream_at = f"further(stream, 2 * m{size})" if size else "stream"
            first, second = (
                f"uniform({_along(stream_at, FIRST_DRAW + 2 * own.start + each)})"
                for each in (0, 1)
            )
            if isinstance(draw, Seed):
                code = f"further({stream_at}, {FIRST_DRAW + 2 * own.start})"
            elif isinstance(draw, UniformDraw):
                code = first
            elif size:
                code = f"sqrt(-2.0 * ordinary_log({first})) * cos(tau * {second})"
            elif spare:
                code, spare = spare, ""
            else:
                # Box and Muller's method gives two normals.
                radius = self.source.named(f"sqrt(-2.0 * ordinary_log({first}))")
                angle = self.source.named(f"tau * {second}")
                code, spare = f"{radius} * cos({angle})", f"{radius} * sin({angle})"
            known[draw] = self.source.named(code, "draw")
        return self.model.printer("", known)

    def apply(
        self, chosen: dict[int, str], due: str, printer: Printer, time: str
    ) -> None:
        """`chosen` gives the lanes of each event. All the right sides are worked out
        before any variable moves."""
        model, system = self.model, self.system
        moved = [
            i
            for i, each in enumerate(system.equations)
            if any(each.changes[place] != 0 for place in chosen)
        ]
        species = sorted(
            {model.owner[index] for index in moved if index in model.owner}
        )
        in_logs = [
            index
            for index in species
            if system.species[index].stages[0] in model.in_logs
        ]
        if self.remainder is not None:
            self.add(
                f"has_remainder = some({model.coordinate(self.remainder)} > ABSENT)"
            )
        for index in moved:
            self.add(
                *[f"after_{model.names[index]} = {model.coordinate(index)}"]
                * (index == self.remainder)
            )
            with self.unless_absent(index):
                self.add(
                    f"after_{model.names[index]} = "
                    f"{self.coordinate_after(index, chosen, printer)}"
                )
        self.add(
            *(
                f"level{index} = {model.level(system.species[index].stages)}"
                for index in in_logs
            )
        )
        self.close_areas(due)
        self.keep_leap(due, moved)
        self.add(
            *(
                f"{model.coordinate(index)} = after_{model.names[index]}"
                for index in moved
            )
        )
        for index in species:
            with self.unless_absent(system.species[index].stages[0]):
                (self.watch_level if index in in_logs else self.watch_amount)(
                    index, due, time
                )
        if in_logs:
            self.add(
                *(
                    f"{name} = where({due}, {code}, {name})"
                    for name, code in model.raisings().items()
                )
            )
            for index in (
                i
                for i in model.in_logs
                if model.owner[i] in in_logs or model.raising(i)
            ):
                with self.unless_absent(index):
                    model.assign(
                        model.names[index], model.abundance(index), only_where=due
                    )
        if set(moved) & set(system.regimes):
            model.write_held(only_where=due)
        model.write_lags(only_where=due)

    def unless_absent(self, index: int) -> AbstractContextManager[None]:
        """Frequencies that start on their plane have no remainder, and need not pay for
        its long formula."""
        return (
            self.source.block("if has_remainder:")
            if index == self.remainder
            else nullcontext()
        )

    def coordinate_after(
        self, index: int, chosen: dict[int, str], printer: Printer
    ) -> str:
        model, x, name = (
            self.model,
            self.system.variables[index],
            self.model.names[index],
        )
        changes = {
            place: change
            for place in chosen
            if (change := self.system.equations[index].changes[place]) != 0
        }
        owner = model.owner.get(index)

        def either(values: Iterator[Expr], otherwise: str) -> str:
            for place, value in zip(changes, values, strict=True):
                otherwise = self.source.named(
                    f"where({chosen[place]}, {printer(value, sympy.S.One)}, "
                    f"{otherwise})"
                )
            return otherwise

        if (
            owner is not None
            and not model.has_stages(owner)
            and not model.scheme.reaches_zero[owner]
        ):
            # By its factor, which is right at any depth.
            factors = (self.system.factor(index, place) for place in changes)
            gained = either(
                (log_of(each, at_least_zero=True) for each in factors), "zero"
            )
            return (
                f"where(log_{name} > ABSENT, larger(ABSENT, log_{name} + {gained}), "
                f"log_{name})"
            )
        value = either((x + change for change in changes.values()), name)
        if index not in model.in_logs:
            return value if owner is None else f"landed({value}, {name})"
        level = (
            f"larger(ABSENT, log(landed({value}, {name})) - "
            f"{model.raising(index) or 'zero'})"
        )
        return (
            f"where({' | '.join(chosen[place] for place in changes)}, {level}, "
            f"log_{name})"
        )

    def close_areas(self, due: str) -> None:
        """The last half step counts with the values before the event, and as they were
        raised then."""
        model = self.model
        for index, x in enumerate(model.names):
            if index in model.moving:
                self.add(
                    f"area_{x} = where({due}, fma({x}, last_h, area_{x}), area_{x})"
                )
            if raising := model.raising(index):
                row = model.layout.variable(index, at.AREA)
                with self.unless_absent(index):
                    self.add(
                        f"part = where({due}, area_{x} * 0.5 * fast_exp(-{raising}), "
                        "0.0)"
                    )
                    self.add(f"store(lanes, {row}, load(lanes, {row}) + part)")
                    self.add(f"area_{x} = where({due}, 0.0, area_{x})")
        if model.moving:
            self.add(f"last_h = where({due}, 0.0, last_h)")

    def watch_level(self, index: int, due: str, time: str) -> None:
        model, stages = self.model, self.system.species[index].stages
        if (
            model.has_stages(index)
            and stages[0] in model.living
            and stages[0] not in model.can_reach_zero
        ):
            self.add(f"trace = larger(ABSENT, {model.top(stages)} + LOG_TRACE)")
            for x in (model.names[stage] for stage in stages):
                self.add(
                    f"log_{x} = where({due} & (log_{x} <= ABSENT), trace, log_{x})"
                )
        self.add(f"level = {model.level(stages)}")
        self.add(
            f"gain{index} = gain{index} + where({due}, log_change(level{index}, "
            "level), 0.0)"
        )
        self.touch(index, f"{due} & (level <= threshold{index})", due, time)

    def watch_amount(self, index: int, due: str, time: str) -> None:
        total = self.model.total(self.system.species[index].stages)
        self.touch(index, f"{due} & ({total} <= limit{index})", due, time)
        self.add(f"limit{index} = where(touched, nan, limit{index})")

    def touch(self, index: int, touched: str, due: str, time: str) -> None:
        """A species that has been absorbed stays at zero, whatever is released."""
        model, row = self.model, self.model.layout.species(index, at.TOUCH_TIME)
        self.add(
            f"touched = {touched}",
            f"threshold{index} = where(touched, nan, threshold{index})",
        )
        self.add(f"store(lanes, {row}, where(touched, {time}, load(lanes, {row})))")
        self.add(
            f"absorbed = {due} & {has_ended(model, index)} & (load(lanes, ABSORBING) "
            "> 0.0)"
        )
        for stage in self.system.species[index].stages:
            name, nothing = (
                model.coordinate(stage),
                "ABSENT" if stage in model.in_logs else "0.0",
            )
            self.add(
                f"{name} = where(absorbed & ({name} == {name}), {nothing}, {name})"
            )

    def keep(self, mask: str, value: str, column: int | str) -> None:
        self.add(
            f"remember(lanes, {self.row(0)}, {mask}, {value}, {column}, "
            f"{len(self.model.columns)})"
        )

    def keep_leap(self, due: str, moved: list[int]) -> None:
        model = self.model
        if changes := [
            in_any(
                model.layout.sizes[i],
                f"~(after_{model.names[i]} == {model.coordinate(i)})",
            )
            for i in model.leaping
            if i in moved
        ]:
            self.add(f"has_leapt = {due} & ({' | '.join(changes)})")
            self.add(
                f"is_first = note_leap(lanes, {self.row(0)}, has_leapt, stop - left, "
                f"{len(model.columns)})"
            )
            for index in model.leaping:
                before = model.coordinate(index)
                self.keep("is_first", before, model.leap_column(index))
                self.keep(
                    "has_leapt",
                    f"after_{model.names[index]}" if index in moved else before,
                    model.leap_column(index, is_after=True),
                )

    def remember(self) -> None:
        model = self.model
        self.add(f"turn_ring(lanes, {self.row(0)}, due_entry)")
        for index in model.delayed:
            self.keep("due_entry", model.coordinate(index), model.column(index))
        if model.leaping:
            self.keep("due_entry", "every(NEVER)", len(model.columns) - 1)
