"""The part of a generated kernel that ends steps on events, and says which event has
come. `effects.py` writes what the event then changes.

The random events share one clock. Their total rate Λ uses up an exponential number, the
*hazard*, and an event comes when nothing is left of that. The kind of event is then
chosen by its share of Λ (Gillespie 1977). That is exact while Λ holds between events.
Where Λ varies, it is integrated by the trapezoid rule, and what the last step took too
much or too little is carried over to the next hazard.

A mask whose name begins with `due` holds the paths whose step ends on something. Every
assignment is masked, so a path's bits do not depend on whether its neighbours had an
event.
"""

import sympy
from sympy import Expr

from ecosweep.common.hashing import GOLDEN
from ecosweep.engine.codegen.conditions import Conditions
from ecosweep.engine.codegen.effects import EffectWriter
from ecosweep.engine.codegen.inputs import Inputs
from ecosweep.engine.codegen.printer import Printer
from ecosweep.engine.codegen.rows import across, least_across
from ecosweep.engine.runtime import layout as at
from ecosweep.engine.runtime.layout import FIRST_DRAW, KIND, WAIT
from ecosweep.model.sde.events import JUMP
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.template import laid_end_to_end
from ecosweep.reading.chance import UniformDraw, draws_in
from ecosweep.reading.sampled import Seed


class EventWriter:
    """An event's `place` is its index among all the system's events. Its `number` is
    its index among those of its kind: random, or timed."""

    def __init__(self, model: Inputs) -> None:
        self.model = model
        self.system = model.system
        self.source = model.source
        self.add = model.add
        self.row = model.layout.event
        self.conditions = Conditions(model)
        self.effects = EffectWriter(model)
        self.total_rate = f"rates{len(model.rates) - 1}"
        """The name of Λ."""
        leaping = [self.system.variables[index] for index in model.leaping]
        delays = (node.args[1] for node in self.system.lags if node.args[0] in leaping)
        self.echoes: dict[str, Expr] = {
            f"due_echo{number}": delay
            for number, delay in enumerate(dict.fromkeys(delays))
        }
        """An *echo* is a leap that a delay brings back. These are the delays that can,
        by the names of their masks."""

    def load(self) -> None:
        model = self.model
        if model.random:
            self.add(f"hazard = load(lanes, {self.row(at.HAZARD)})")
        for number in range(len(model.timed)):
            last = f"load(lanes, {self.row(at.LAST_TIMES + number)})"
            self.add(f"next{number} = {self._next_time(number, last)}")
        for species in sorted({model.owner[stage] for stage in model.amounts}):
            self.add(f"limit{species} = limit_of(threshold{species})")

    def _next_time(self, number: int, last: str) -> str:
        """When a timed event comes next, given when it came last."""
        event = self.system.events[self.model.timed[number]]
        constant = self.model.constant
        if event.every is not None:
            first, every = constant(event.first), constant(event.every)
            return f"next_in_turn({last}, {first}, {every})"
        last = self.source.named(last)
        soonest = "every(NEVER)"
        for time in map(constant, event.times):
            if_to_come = f"where({time} > {last}, {time}, NEVER)"
            soonest = self.source.named(f"smaller({if_to_come}, {soonest})")
        return soonest

    def _write_rates(self, moment: str) -> None:
        """The running sums of the random events' rates, of which the last is Λ."""
        printer = self.model.printer(moment)
        regimes = {self.system.variables[index] for index in self.system.regimes}
        for number, rate in enumerate(self.model.rates):
            code = self.source.named(printer(rate))
            members = self._members_with_event(number)
            if rate.free_symbols & (self.system.varying - regimes):
                # A negative rate makes the path fail.
                is_negative = f"{least_across(members, code)} * dt < NEGATIVE_RATE"
                self.model.assign("hazard", "nan", only_where=is_negative)
                # Where a rate is 0/0, nobody is there to have an event.
                code = f"larger({code}, 0.0)"
            if members:
                self.add(f"{moment}own_rate{number} = {code}")
                code = across("add", members, f"{moment}own_rate{number}")
            if number > 0:
                code = f"{moment}rates{number - 1} + {code}"
            self.add(f"{moment}rates{number} = {code}")

    def _members_with_event(self, number: int) -> int:
        """How many members have this random event, each by itself. It is zero for a
        single event."""
        event = self.system.events[self.model.random[number]]
        if event.kind != JUMP:
            return 0
        return self.system.size_of(sympy.Symbol(event.name))

    def cut_step(self) -> None:
        """Shortens h, which is at most the time that is left, to end on the next event.
        Sets the masks of what is then due."""
        model = self.model
        set_times = self._set_times()
        for due, time in set_times.items():
            self.add(
                f"until_{due} = {time} - (stop - left)",
                f"h = ending_on(until_{due}, h, left)",
            )
        self.add(
            "is_going = left > 0.0",
            "waiting = waiting + (not some(is_going))",
            "idle = idle + where(is_going, 0.0, 1.0)",
        )
        if model.conditional:
            self.add("due_look = is_going")
            self.conditions.cut_step()
        if model.random:
            self._write_rates("")
            self.add(
                f"wait = larger(hazard, 0.0) / {self.total_rate}",
                "due_random = is_going & (wait <= h)",
                "h = where(due_random, wait, h)",
            )

        # Only now is h final. A time is due if the step reaches it, but for rounding.
        for due in set_times:
            reach = "h"
            if due in self.echoes:
                reach = "fma(load(lanes, LARGEST_DT), SLIVER, h)"
            with_rounding = f"fma(stop - left + h, SAME_TIME, {reach})"
            self.add(f"{due} = is_going & (until_{due} <= {with_rounding})")
        masks = [due for due in set_times if due != "due_entry"]
        if model.random:
            masks.append("due_random")
        if masks and model.moving:
            self.add(f"stirred = stirred | some({' | '.join(masks)})")

    def _set_times(self) -> dict[str, str]:
        """The times on which a step must end, by the names of their masks: timed
        events, the next entry of the past, and echoes."""
        model = self.model
        times = {f"due_timed{k}": f"next{k}" for k in range(len(model.timed))}
        if model.delayed:
            newest = f"load(lanes, {self.row(at.NEWEST)})"
            times["due_entry"] = f"({newest} + 1.0) * load(lanes, LARGEST_DT)"
        ring, columns = f"lanes, {self.row(0)}", len(model.columns)
        for due, delay in self.echoes.items():
            echo = f"next_echo({ring}, stop - left, {model.constant(delay)}, {columns})"
            # Each member may have its own delay, and the first to come back counts.
            times[due] = least_across(self.system.size_of(delay), echo)
        return times

    def use_up_hazard(self) -> None:
        """Takes the integral of Λ over the step from the hazard."""
        total = self.total_rate
        if self.model.rates_vary:
            self._write_rates("new_")
            self.add(f"hazard = fma({total} + new_{total}, -0.5 * h, hazard)")
        elif self.model.random:
            self.add(f"hazard = fma({total}, -h, hazard)")

    def carry_out(self) -> None:
        """The echoes, the random events and the timed events that are due."""
        model = self.model
        if self.echoes:
            self.add(f"is_back = {' | '.join(self.echoes)}")
            with self.source.block("if some(is_back):"):
                model.write_lags(only_where="is_back")
        if model.random and model.moving:
            with self.source.block("if some(due_random):"):
                self._random_event()
        elif model.random:
            # Without other motion, nearly every step ends on an event.
            self._random_event()
        for number, place in enumerate(model.timed):
            due, time = f"due_timed{number}", f"next{number}"
            row = self.row(at.LAST_TIMES + number)
            with self.source.block(f"if some({due}):"):
                self._timed_event(place, due, time)
                last = f"where({due}, {time}, load(lanes, {row}))"
                self.add(f"store(lanes, {row}, {last})")
                model.assign(time, self._next_time(number, time), only_where=due)

    def act_on_conditions(self) -> None:
        for place in self.model.conditional:
            due = self.conditions.has_turned_true(place)
            with self.source.block(f"if some({due}):"):
                self.add("now = stop - left")
                self._impulse(place, due, "now")
            self.conditions.remember(place)

    def _impulse(self, place: int, due: str, time: str) -> None:
        printer = self._printer_with_draws([place], due, at.TIMED_STREAM, time)
        self.effects.apply({place: due}, due, printer, time)

    def _timed_event(self, place: int, due: str, time: str) -> None:
        """An impulse acts once for each of its times, also where several are the
        same."""
        times = list(map(self.model.constant, self.system.events[place].times))
        if len(times) < 2:
            self._impulse(place, due, time)
            return
        self.add("turns = zero")
        for each in times:
            self.add(f"turns = turns + where({each} == {time}, 1.0, 0.0)")
        self.add(f"acts = {due}")
        with self.source.block("while some(acts):"):
            self._impulse(place, "acts", time)
            self.add("turns = turns - 1.0", "acts = acts & (turns > 0.0)")

    def _random_event(self) -> None:
        places = self.model.random
        due = "due_random"
        self.add("now = stop - left")
        printer = self._printer_with_draws(places, due, at.RANDOM_STREAM, "now")
        # Minus the log of a uniform number is an exponential one.
        renewed = f"hazard - ordinary_log({_uniform('stream', WAIT)})"
        self.model.assign("hazard", renewed, only_where=due)
        self.effects.apply(self._choose_kind(), due, printer, "now")

    def _choose_kind(self) -> dict[int, str]:
        """For each random event, the mask of the paths that have it now."""
        places = self.model.random
        moment = "new_" if self.model.rates_vary else ""
        if len(places) == 1 and not moment and not self._members_with_event(0):
            return {places[0]: "due_random"}
        self.add(
            f"pick = {_uniform('stream', KIND)} * {moment}{self.total_rate}",
            "unchosen = due_random",
        )
        chosen = {}
        for number, place in enumerate(places):
            chosen[place] = f"chosen{number}"
            self.add(
                f"chosen{number} = unchosen & (pick < {moment}rates{number})",
                f"unchosen = unchosen & ~chosen{number}",
            )
            if members := self._members_with_event(number):
                chosen[place] = self._choose_member(number, members, moment)
        return chosen

    def _choose_member(self, number: int, members: int, moment: str) -> str:
        """What is left of the pick chooses the member, by its share of the rate."""
        rate = f"{moment}own_rate{number}"
        rest = f"pick - {moment}rates{number - 1}" if number > 0 else "pick"
        is_own_share = f"(earlier <= rest) & (rest < earlier + {rate})"
        self.add(
            f"rest = {rest}",
            f"earlier = preceding(m{members}, {rate})",
            f"struck{number} = chosen{number} & {is_own_share}",
        )
        return f"struck{number}"

    def _printer_with_draws(
        self, places: list[int], due: str, stream: int, time: str
    ) -> Printer:
        """A printer for the moment before these events, which knows their draws. Each
        draw has two places in the stream."""
        equations = self.system.equations
        draws = draws_in(each.changes[place] for each in equations for place in places)
        sizes = [self.system.size_of(draw) for draw in draws]
        members = laid_end_to_end(sizes)
        if draws or stream == at.RANDOM_STREAM:
            used = FIRST_DRAW + 2 * sum(map(len, members))
            moved_on = f"recast(recast(stream) + {_counter_step(used)})"
            self.add(
                f"stream = load(lanes, {self.row(stream)})",
                f"store(lanes, {self.row(stream)}, where({due}, {moved_on}, stream))",
            )

        known: dict[Expr, str] = {TIME: time}
        spare_normal = ""
        for draw, size, own in zip(draws, sizes, members, strict=True):
            own_stream = f"further(stream, 2 * m{size})" if size else "stream"
            offset = FIRST_DRAW + 2 * own.start
            first = _uniform(own_stream, offset)
            second = _uniform(own_stream, offset + 1)
            # Box and Muller's method makes two normals of two uniform numbers.
            radius, angle = f"sqrt(-2.0 * ordinary_log({first}))", f"tau * {second}"
            if isinstance(draw, Seed):
                code = f"further({own_stream}, {offset})"
            elif isinstance(draw, UniformDraw):
                code = first
            elif size:
                code = f"{radius} * cos({angle})"
            elif spare_normal:
                code, spare_normal = spare_normal, ""
            else:
                radius, angle = self.source.named(radius), self.source.named(angle)
                code = f"{radius} * cos({angle})"
                spare_normal = f"{radius} * sin({angle})"
            known[draw] = self.source.named(code, "draw")
        return self.model.printer("", known)


def _counter_step(places: int) -> int:
    """What moves a stream's counter on by so many places."""
    return places * GOLDEN % 2**64


def _uniform(stream: str, places: int) -> str:
    """The uniform number so many places along a stream."""
    return f"uniform({stream}, {_counter_step(places)})"
