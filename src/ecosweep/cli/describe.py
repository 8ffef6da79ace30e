"""A model as it was understood, for the terminal."""

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ecosweep.cli.words import abridged, table

if TYPE_CHECKING:
    from ecosweep.model.sde.points import Points
    from ecosweep.model.spec.load import Model
    from ecosweep.model.spec.scenario import Scenario


def describe(model: "Model", scenario: "Scenario", points: "Points") -> list[str]:
    """`points` are its cells, of which the first is described."""
    from ecosweep.model.spec.display import equations_in_print

    system, spec = scenario.system, model.spec
    has_terms = spec.next is None and not spec.indices
    calculus = (
        "Stratonovich, converted to Itô" if spec.calculus == "stratonovich" else "Itô"
    )
    facts = {
        "calculus": calculus if spec.next is None else "none: time counts generations",
        **(_families(scenario) if spec.indices else _names(scenario, points)),
        "delays": ", ".join(map(str, system.lags)) * has_terms,
        "period": spec.period,
        "claims": ", ".join(claim.source for claim in spec.claims),
    }
    return [
        *(f"  {line}" for line in equations_in_print(spec, model.place)),
        "",
        *table(list(_terms(model, scenario)) if has_terms else []),
        *(
            textwrap.fill(
                f"{name}: {text}", 110, initial_indent="  ", subsequent_indent="    "
            )
            for name, text in facts.items()
            if text
        ),
    ]


def _names(scenario: "Scenario", points: "Points") -> dict[str, str]:
    from ecosweep.model.boundary.signs import Signs
    from ecosweep.model.boundary.zeros import reaches_zero
    from ecosweep.model.spec.display import in_text

    system, first = scenario.system, Signs(points[:1])
    names = [x.name for x in system.variables]
    species = (
        f"{each.name} = {' + '.join(names[stage] for stage in each.stages)}"
        + " (can reach zero, or is fed)" * reaches_zero(system, number, first)
        for number, each in enumerate(system.species)
    )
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
    species = [
        each.name
        if [each.name] == (stages := [names[stage] for stage in each.stages])
        else f"{each.name} = {abridged(stages, ' + ')}"
        for each in system.species
    ]
    is_whole = isinstance(system, IndexedSystem)
    starts, parameters = (
        ", ".join(
            f"{key} = {each.text}"
            for key, each in keys.section.items()
            if key != each.text
        )
        for keys in (declared.starts, declared.parameters)
    )
    return {
        "variables": f"{len(names) - len(system.regimes):,}, "
        + ("with each family kept whole" if is_whole else "written out one by one"),
        "species": abridged(species),
        "environment": abridged([names[index] for index in system.environment]),
        "start": starts,
        "parameters": parameters,
    }


def _terms(model: "Model", scenario: "Scenario") -> Iterator[tuple[str, str, str]]:
    """With the definitions written out."""
    from ecosweep.model.spec.display import in_text

    system, written = scenario.system, scenario.assembly.as_written
    for index, (name, form) in enumerate(scenario.assembly.written.items()):
        yield (
            f"d ln({name})" if form.is_log else f"d{name}",
            "drift",
            in_text(written.drift[index]),
        )
        for brownian, term in zip(written.brownians, written.noise[index], strict=True):
            yield from [("", f"noise {brownian}", in_text(term))] * (term != 0)
        if (
            system.drift[index] != written.drift[index]
            or model.spec.calculus == "stratonovich"
        ):
            yield (
                "",
                "Itô drift" + f" of {name}" * form.is_log,
                in_text(system.drift[index]),
            )
