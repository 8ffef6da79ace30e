"""A model as it was understood, for the terminal."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from ecosweep.cli.words import LINE_WIDTH, abridged, table

if TYPE_CHECKING:
    from ecosweep.model.sde.points import Points
    from ecosweep.model.spec.load import Model
    from ecosweep.model.spec.names import Text
    from ecosweep.model.spec.scenario import Scenario


def describe(model: "Model", scenario: "Scenario", points: "Points") -> list[str]:
    """`points` are the cells of a sweep, of which the first is described."""
    from ecosweep.model.spec.display import equations_in_print

    system, spec = scenario.system, model.spec
    has_terms = spec.next is None and not spec.indices
    if spec.next is not None:
        calculus = "none: time counts generations"
    elif spec.calculus == "stratonovich":
        calculus = "Stratonovich, converted to Itô"
    else:
        calculus = "Itô"
    names = _families(scenario) if spec.indices else _names(scenario, points)
    facts = {
        "calculus": calculus,
        **names,
        "delays": ", ".join(map(str, system.lags)) if has_terms else "",
        "period": spec.period,
        "claims": ", ".join(claim.source for claim in spec.claims),
    }

    lines = [f"  {line}" for line in equations_in_print(spec, model.place)]
    lines.append("")
    if has_terms:
        lines += table(list(_terms(model, scenario)))
    wrapper = textwrap.TextWrapper(
        LINE_WIDTH, initial_indent="  ", subsequent_indent="    "
    )
    lines += [wrapper.fill(f"{name}: {text}") for name, text in facts.items() if text]
    return lines


def _names(scenario: "Scenario", points: "Points") -> dict[str, str]:
    from ecosweep.model.boundary.signs import Signs
    from ecosweep.model.boundary.zeros import reaches_zero
    from ecosweep.model.spec.display import in_text

    system, first = scenario.system, Signs(points[:1])
    names = [x.name for x in system.variables]
    species = []
    for number, each in enumerate(system.species):
        text = f"{each.name} = {' + '.join(names[stage] for stage in each.stages)}"
        if reaches_zero(system, number, first):
            text += " (can hit zero, or has an inflow at zero)"
        species.append(text)
    starts = zip(scenario.spec.state, scenario.family.starts, strict=False)
    parameters = scenario.scope.parameters.items()
    return {
        "species": ", ".join(species),
        "environment": ", ".join(names[index] for index in system.environment),
        "start": ", ".join(f"{x} = {in_text(start)}" for x, start in starts),
        "parameters": ", ".join(f"{name} = {each.text}" for name, each in parameters),
    }


def _families(scenario: "Scenario") -> dict[str, str]:
    from ecosweep.model.sde.indexed import IndexedSystem
    from ecosweep.model.spec.indexed.names import MemberNames

    assert isinstance(scenario.scope, MemberNames)
    system, declared = scenario.system, scenario.scope.declared
    names = [x.name for x in system.variables]
    species = []
    for each in system.species:
        stages = [names[stage] for stage in each.stages]
        total = f"{each.name} = {abridged(stages, ' + ')}"
        species.append(each.name if stages == [each.name] else total)
    is_whole = isinstance(system, IndexedSystem)
    form = "with each family kept whole" if is_whole else "written out one by one"
    return {
        "variables": f"{len(names) - len(system.regimes):,}, {form}",
        "species": abridged(species),
        "environment": abridged([names[index] for index in system.environment]),
        "start": _assignments(declared.starts.section),
        "parameters": _assignments(declared.parameters.section),
    }


def _assignments(section: Mapping[str, "Text"]) -> str:
    """An axis stands for itself, and is left out."""
    texts = {key: each.text for key, each in section.items()}
    return ", ".join(f"{key} = {text}" for key, text in texts.items() if key != text)


def _terms(model: "Model", scenario: "Scenario") -> Iterator[tuple[str, str, str]]:
    """Rows for each equation's drift and noises, with the definitions written out."""
    from ecosweep.model.spec.display import in_text

    system, written = scenario.system, scenario.assembly.as_written
    for index, (name, form) in enumerate(scenario.assembly.written.items()):
        left = f"d ln({name})" if form.is_log else f"d{name}"
        yield left, "drift", in_text(written.drift[index])
        for brownian, term in zip(written.brownians, written.noise[index], strict=True):
            if term != 0:
                yield "", f"noise {brownian}", in_text(term)
        is_converted = system.drift[index] != written.drift[index]
        if is_converted or model.spec.calculus == "stratonovich":
            label = f"Itô drift of {name}" if form.is_log else "Itô drift"
            yield "", label, in_text(system.drift[index])
