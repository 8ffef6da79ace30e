"""A first sweep of a model: over its noise intensities, with ranges and times that
theory suggests."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ecosweep.cli.draft.axes import STEPS, axes_for
from ecosweep.cli.draft.examples import Example, Setting
from ecosweep.cli.draft.model_file import entry_line, line, quoted
from ecosweep.cli.words import duration
from ecosweep.common.errors import Place
from ecosweep.model.spec.load import blanks_in, model_from
from ecosweep.model.time.scales import living_start, turnover
from ecosweep.plan.advice import ModelRates, one_digit
from ecosweep.plan.cost import cost_of
from ecosweep.plan.load import sweep_of
from ecosweep.plan.schema import SweepSpec
from ecosweep.plan.sweep import Sweep
from ecosweep.theory.ranges import Range, deciding_rates

_HEAD = "# Run with: ecosweep run sweep.yaml\nsweeps:\n"
_REPLICATES, _HALVINGS = 64, 2
"""Enough for a first look. Raising either later reuses the finished paths."""
_PATIENCE = 300.0
"""Estimated seconds of one core, past which a first map is not refined."""
_TOO_LONG = 3600.0
"""Estimated seconds of one core, past which a first map is warned of."""
_FALLS = 100.0
"""The horizon times the lower quartile of the rates on the map. A fall to the threshold
takes 18, so it is seen wherever the rate is a fifth of that quartile."""
_PERIODS = 10
"""The least that a horizon holds. A simulated verdict needs four."""
_DEPTH = SweepSpec.model_fields["extinction_threshold"].default
"""The threshold, as a share of the smallest start."""
_WIDE = 20.0
"""A range whose ends are in this ratio is spaced in logarithms."""


def placeholder(axes: list[str]) -> str:
    """For a model that still has blanks, of which theory can say nothing yet."""
    grid = [f"      {quoted(x)}: {{from: 0.05, to: 1.55, points: 16}}\n" for x in axes]
    return (
        "# These ranges only hold the place. Once model.yaml has its values,\n"
        "# `ecosweep init --from model.yaml` has theory choose them.\n"
        f"{_HEAD}  map:\n    model: model.yaml\n"
        f"    grid:\n{''.join(grid)}    replicates: 128\n    horizon: 300\n"
    )


def sweep_file(
    content: Mapping[str, Any],
    place: Place,
    file: str,
    noises: list[str],
    examples: list[Example],
) -> tuple[str, list[str]]:
    """Its text, and a sentence on each sweep. `content` is the model file's, in which
    only the noises and what the examples set may be blank."""
    text, said = _HEAD, []
    for example in examples:
        draft = _SweepDraft(content, place, noises, example)
        text += f"  {example.name}:\n    model: {quoted(file)}\n"
        text += "".join(f"    {each}\n" for each in draft.lines())
        said.append(f"The sweep {example.name} {draft.summary()}")
        if (seconds := draft.seconds()) > _TOO_LONG:
            said.append(
                f"Warning: the sweep {example.name} would take {duration(seconds)} of "
                "one core. Narrow its ranges or shorten its horizon first."
            )
    return text, said


class _SweepDraft:
    def __init__(
        self,
        content: Mapping[str, Any],
        place: Place,
        noises: list[str],
        example: Example,
    ) -> None:
        given = {name: setting.values[0] for name, setting in example.settings.items()}
        blank = [x for x in blanks_in(content) if x in noises and x not in given]
        given |= dict.fromkeys(blank, "0")
        self.model = model_from(content, place, "model", given=given)
        self.axes = axes_for(self.model, noises, blank)
        self.grid = {x: _keys(each, len(self.axes)) for x, each in self.axes.items()}
        on_axes = [name for name in self.axes if name in noises]
        self.ties = {name: on_axes[-1] for name in blank if name not in self.axes}
        """The axis that each further noise without a value follows."""
        remark = "it has no single value, so it follows this axis"
        settings = {x: Setting((axis,), remark) for x, axis in self.ties.items()}
        settings |= example.settings
        self.settings = {x: each for x, each in settings.items() if x not in self.axes}

    def sweep(self, **settings: Any) -> Sweep:
        return sweep_of(self.model, self.grid, parameters=self.ties, **settings)

    @cached_property
    def of_paths(self) -> dict[str, str]:
        """The settings of the paths. Without chance, all paths would be the same."""
        sweep = self.sweep()
        has_chance = sweep.system.brownians or sweep.system.draws or sweep.system.events
        return {"replicates": str(_REPLICATES if has_chance else 1), **_times(sweep)}

    def seconds(self, **settings: Any) -> float:
        return cost_of(self.sweep(**self.of_paths, **settings)).seconds

    def lines(self) -> Iterator[str]:
        sections: dict[str, list[str]] = {"parameters": [], "initial": [], "grid": []}
        for name, keys in self.grid.items():
            written = ", ".join(f"{key}: {value}" for key, value in keys.items())
            remark = _where_it_changes(self.axes[name])
            sections["grid"].append(line(f"  {quoted(name)}: {{{written}}}", remark))
        for name, setting in self.settings.items():
            if len(setting.values) > 1:
                key, value = "grid", f"[{', '.join(setting.values)}]"
            else:
                key = "initial" if name in self.model.spec.state else "parameters"
                value = setting.values[0]
            sections[key].append(entry_line(name, value, setting.comment))
        for key, lines in sections.items():
            yield from [f"{key}:", *lines] if lines else []

        if len(self.axes) == 2 and self.seconds(refine=_HALVINGS) < _PATIENCE:
            yield f"refine: {_HALVINGS}"
        yield from (f"{key}: {value}" for key, value in self.of_paths.items())

    def summary(self) -> str:
        ranges = (f"{x} from {r.low:g} to {r.high:g}" for x, r in self.axes.items())
        varies = f"varies {' and '.join(ranges) or 'nothing'}"
        if any(each.boundaries for each in self.axes.values()):
            return f"{varies}, where theory finds a boundary."
        return f"{varies}. Theory found no boundary, so choose the ranges yourself."


def _keys(axis: Range, axes: int) -> dict[str, str]:
    keys = {"from": f"{axis.low:g}", "to": f"{axis.high:g}"}
    keys["points"] = str(STEPS[axes] + 1)
    return keys | {"scale": "log"} if axis.high > _WIDE * axis.low > 0 else keys


def _where_it_changes(axis: Range) -> str:
    rounded = dict.fromkeys(float(f"{each:.2g}") for each in axis.boundaries)
    places = " and ".join(f"{each:g}" for each in rounded)
    return f"a fate changes near {places}" if places else ""


def _times(sweep: Sweep) -> dict[str, str]:
    """The horizon, the step and the threshold, in the model's own units."""
    system, points = sweep.system, sweep.points
    scales = ModelRates(system, points, turnover(system, points, sweep.spec.horizon))
    rate = _lower_quartile_of_rates(sweep) or scales.usual_fastest
    if not rate > 0:
        return {}
    period = float(np.nan_to_num(points.period).max())
    horizon = max(_FALLS / rate, _PERIODS * period)
    times = {"horizon": one_digit(horizon)}
    step = scales.safe_step(horizon)
    if sweep.model.spec.next is None and np.isfinite(step):
        times["dt"] = one_digit(step)
    smallest_start = living_start(system, points)[0, list(system.living)].min()
    return times | {"extinction_threshold": one_digit(_DEPTH * smallest_start)}


def _lower_quartile_of_rates(sweep: Sweep) -> float:
    """Of their sizes, in every other cell. It is zero if theory has none."""
    axes = sweep.design.axes
    crossed = np.ix_(*(values[::2] for values in axes.values()))
    found = deciding_rates(sweep.scenario.family, dict(zip(axes, crossed, strict=True)))
    sizes = np.abs(found.rates[found.decides])
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return float(np.quantile(sizes, 0.25)) if sizes.size else 0.0
