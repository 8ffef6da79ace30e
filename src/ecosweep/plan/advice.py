"""Warnings of settings that do not suit a model, with values that would.

The defaults suit a model whose rates and abundances are near one. For any other model,
the advice is the defaults in that model's own units: a step of 0.02 over its fastest
rate, a horizon of 500 over a rate, and a threshold of 1e-8 times its start.

Advice must never make an answer worse. The turnover is cheap, and raises the suspicion
that a setting is wrong. But a longer step or a shorter horizon is only advised from the
rates in `time_scales.py`, which err on the safe side.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecosweep.common.arrays import Floats, Ints, anywhere
from ecosweep.common.limits import EVENTS_PER_STEP
from ecosweep.engine.kernel import RARE, Cells
from ecosweep.model.sde.events import GENERATION
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.model.time.scales import living_start
from ecosweep.plan.schema import SweepSpec
from ecosweep.plan.steps import MOST_HALVINGS
from ecosweep.plan.time_scales import (
    fastest_rates,
    highest_event_rate,
    shortest_delay,
    slowest_rates,
)

_DEFAULT_HORIZON: float = SweepSpec.model_fields["horizon"].default
_DEFAULT_STEP: float = SweepSpec.model_fields["dt"].default
_DEFAULT_THRESHOLD: float = SweepSpec.model_fields["extinction_threshold"].default

TIME_TO_MOVE = 1.0
"""The horizon times a rate, under which a variable has moved by less than a factor of
e."""
_TIME_TO_SETTLE = 10.0
"""The same product, under which a horizon that the user did not choose is warned of. A
disturbance has then shrunk by e^-5 when the means begin to be taken, at midway."""
_WASTE = 100.0
"""A horizon that is this many times longer than needed, or a step that is this many
times shorter, is warned of. It is a convention."""
_FAR_TOO_LONG = 20.0
"""The step times the fastest rate, past which the step is warned of. It is ten times
the limit of 2 within which Heun's method is stable; the step check finds milder
cases."""
_FAR_UNDER = 1e-14
"""The default threshold is this share of a start of a million. So large a start is
taken to count individuals."""
_MOST_EVENTS = EVENTS_PER_STEP / 10
"""In one advised step. A path fails past the limit, and this leaves room for it to
reach busier states."""
_CELLS_SAMPLED = 16
"""A budget: the rates are bounded in so many cells, and in the fastest and slowest."""


def one_digit(value: float) -> str:
    """Rounded to one significant digit, as advice is given."""
    return f"{float(f'{value:.0e}'):g}"


@dataclass(frozen=True)
class ModelRates:
    """The rates of a sweep's model. Each is worked out only if some advice needs it."""

    system: System
    points: Points
    turnover: Floats
    """[cell, variable]"""

    @cached_property
    def usual_fastest(self) -> float:
        """The turnover of the fastest variable in the median cell. A map may well have
        a rate of zero at one edge."""
        return float(np.median(self.turnover.max(axis=1)))

    @cached_property
    def usual_slowest(self) -> float:
        """The same for the slowest variable that has a turnover."""
        return float(np.median(self._slowest_turnover))

    def fastest(self, horizon: float) -> Floats:
        """[sampled cell]: a rate that nothing in the model exceeds."""
        bound = fastest_rates(self.system, self.points[self._sample], horizon)
        return np.maximum(bound, self.turnover[self._sample].max(axis=1))

    def slowest(self) -> float:
        """The least rate in any sampled cell, or zero if that is not known."""
        least = slowest_rates(self.system, self.points[self._sample]).min()
        return float(min(least, self._slowest_turnover.min()))

    def safe_step(self, horizon: float) -> float:
        """The step that is as accurate in every sampled cell as the default is for
        rates and delays of one, and in which a path does not meet too many events."""
        delay = shortest_delay(self.system, self.points)
        fastest = max(float(self.fastest(horizon).max()), 1 / delay)
        events = highest_event_rate(self.system, self.points[self._sample], horizon)
        steps_per_time = max(fastest / _DEFAULT_STEP, events / _MOST_EVENTS)
        return 1 / steps_per_time if steps_per_time > 0 else np.inf

    @property
    def is_in_generations(self) -> bool:
        """Its step is then one generation, whatever `dt` is."""
        return any(event.kind == GENERATION for event in self.system.events)

    @property
    def is_moved_by_events_alone(self) -> bool:
        """Its steps then go from one event to the next, whatever `dt` is."""
        return len(self.system.resting_species) == len(self.system.species)

    @cached_property
    def _slowest_turnover(self) -> Floats:
        return np.where(self.turnover > 0, self.turnover, np.inf).min(axis=1)

    @cached_property
    def _sample(self) -> Ints:
        spread = np.linspace(0, len(self.points) - 1, _CELLS_SAMPLED).astype(int)
        extremes = [self.turnover.max(axis=1).argmax(), self._slowest_turnover.argmin()]
        return np.union1d(spread, extremes)


def absurd_settings(
    system: System, spec: SweepSpec, points: Points, cells: Cells, turnover: Floats
) -> list[str]:
    """`turnover` is [cell, variable]."""
    rates = ModelRates(system, points, turnover)
    # Advice on the horizon names a step too, so only the first of these is given.
    about_time = (
        _horizon_too_short(spec, rates)
        or _horizon_too_long(spec, rates)
        or _step_too_short(spec, rates)
        or _step_too_long(spec, rates, cells)
    )
    warnings = [
        about_time,
        _step_cut_to_the_limit(system, spec, cells),
        _threshold_out_of_scale(system, spec, points),
    ]
    return [each for each in warnings if each]


def _horizon_too_short(spec: SweepSpec, rates: ModelRates) -> str | None:
    is_chosen = spec.horizon != _DEFAULT_HORIZON
    if is_chosen and spec.extinction_threshold != _DEFAULT_THRESHOLD:
        # The question is the risk by that time, however little the paths move.
        return None
    enough = TIME_TO_MOVE if is_chosen else _TIME_TO_SETTLE
    if not 0 < rates.usual_fastest * spec.horizon < enough:
        return None
    fastest = float(np.median(rates.fastest(spec.horizon)))
    if not 0 < fastest * spec.horizon < enough:
        return None
    return (
        f"The horizon of {spec.horizon:g} is too short for this model, whose fastest "
        f"rate is about {one_digit(fastest)}: the paths have little time to move. "
        + _try_horizon(_DEFAULT_HORIZON / fastest, rates)
    )


def _horizon_too_long(spec: SweepSpec, rates: ModelRates) -> str | None:
    if spec.horizon != _DEFAULT_HORIZON or not _WASTE < rates.usual_slowest < np.inf:
        return None
    slowest = rates.slowest()
    if slowest <= _WASTE:
        return None
    return (
        f"The horizon of {spec.horizon:g} is needlessly long for this model, whose "
        f"rates are {one_digit(slowest)} or more. "
        + _try_horizon(_DEFAULT_HORIZON / slowest, rates)
    )


def _try_horizon(horizon: float, rates: ModelRates) -> str:
    if rates.is_in_generations:
        return f"Try `horizon: {one_digit(horizon)}`."
    step = rates.safe_step(horizon)
    return f"Try `horizon: {one_digit(horizon)}` and `dt: {one_digit(step)}`."


def _step_too_short(spec: SweepSpec, rates: ModelRates) -> str | None:
    if (
        "dt" in spec.model_fields_set
        or rates.system.seasonal
        or rates.is_moved_by_events_alone
        or not 0 < rates.usual_fastest * _WASTE < 1
    ):
        return None
    step = rates.safe_step(spec.horizon)
    if step <= _WASTE * spec.dt:
        return None
    fastest = rates.fastest(spec.horizon).max()
    return (
        f"The step of {spec.dt:g} is needlessly short for this model, whose fastest "
        f"rate is about {one_digit(fastest)}. Try `dt: {one_digit(step)}`."
    )


def _step_too_long(spec: SweepSpec, rates: ModelRates, cells: Cells) -> str | None:
    # The cells' own steps have already been halved for fast growth.
    usual_step = float(np.median(cells.dt))
    if (
        rates.is_moved_by_events_alone
        or rates.usual_fastest * usual_step <= _FAR_TOO_LONG
    ):
        return None
    step, fastest = rates.safe_step(spec.horizon), rates.fastest(spec.horizon).max()
    return (
        f"The step of {spec.dt:g} is too long for this model, whose fastest rate is "
        f"about {one_digit(fastest)}. Try `dt: {one_digit(step)}`."
    )


def _step_cut_to_the_limit(system: System, spec: SweepSpec, cells: Cells) -> str | None:
    reaches_zero = anywhere(cells.reaches_zero, axis=0)
    is_cut = (cells.dt <= np.ldexp(spec.dt, -MOST_HALVINGS)).any()
    if not is_cut or not reaches_zero.any() or system.resting_species:
        return None
    names = ", ".join(system.species[k].name for k in np.flatnonzero(reaches_zero))
    return (
        f"The step is cut {2**MOST_HALVINGS:,} times, which is slow, because a growth "
        f"rate is huge when every species is rare. If that rate divides by one of "
        f"{names}, and that variable is never rare, leave it out of `species`."
    )


def _threshold_out_of_scale(
    system: System, spec: SweepSpec, points: Points
) -> str | None:
    if spec.extinction_threshold != _DEFAULT_THRESHOLD:
        return None
    start = living_start(system, points)
    sizes = [
        float(np.median(start[:, species.stages].sum(axis=1)))
        for species in system.species
    ]
    smallest, largest = min(sizes), max(sizes)
    subject = f"The extinction threshold of {_DEFAULT_THRESHOLD:g}"
    if RARE * largest <= _DEFAULT_THRESHOLD:
        return (
            f"{subject} is close to the abundances of this model, which start at "
            f"{one_digit(largest)} or less. Try `extinction_threshold: "
            f"{one_digit(_DEFAULT_THRESHOLD * smallest)}`."
        )
    if _FAR_UNDER * smallest >= _DEFAULT_THRESHOLD:
        return (
            f"{subject} is far under one individual, where abundances start at "
            f"{one_digit(smallest)} or more. Try `extinction_threshold: 1`."
        )
    return None


def unresolved_times(cells: Cells) -> list[str]:
    if all(each.is_resolved for each in cells.timetables):
        return []
    return [
        "A coefficient changes in time too abruptly, or too often, for the steps to "
        "resolve, so part of its effect may be missed. Widen the pulse, remove the "
        "pole, or shorten the horizon."
    ]
