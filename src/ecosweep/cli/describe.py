"""A model as it was understood, for the terminal."""

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ecosweep.cli.words import table

if TYPE_CHECKING:
    from ecosweep.model.sde.points import Points
    from ecosweep.model.spec.load import Model
    from ecosweep.model.spec.scenario import Scenario


def describe(model: "Model", scenario: "Scenario", points: "Points") -> list[str]:
    """`points` are its cells, of which the first is described."""
    from ecosweep.model.boundary.signs import Signs
    from ecosweep.model.boundary.zeros import reaches_zero
    from ecosweep.model.spec.display import equations_in_print, in_text

    system, spec = scenario.system, model.spec
    first = Signs(points[:1])
    species = (
        f"{each.name} = "
        f"{' + '.join(str(system.variables[stage]) for stage in each.stages)}"
        + (
            " (can reach zero, or is fed)"
            if reaches_zero(system, number, first)
            else ""
        )
        for number, each in enumerate(system.species)
    )
    calculus = (
        "Stratonovich, converted to Itô" if spec.calculus == "stratonovich" else "Itô"
    )
    facts = {
        "calculus": calculus if spec.next is None else "none: time counts generations",
        "species": ", ".join(species),
        "environment": ", ".join(
            str(system.variables[index]) for index in system.environment
        ),
        "start": ", ".join(
            f"{x} = {in_text(start)}"
            for x, start in zip(spec.state, scenario.family.starts, strict=False)
        ),
        "parameters": ", ".join(
            f"{name} = {written.text}"
            for name, written in scenario.scope.parameters.items()
        ),
        "delays": ", ".join(map(str, system.lags)) * (spec.next is None),
        "period": spec.period,
        "claims": ", ".join(claim.source for claim in spec.claims),
    }
    return [
        *(f"  {line}" for line in equations_in_print(spec, model.place)),
        "",
        *table(list(_terms(model, scenario)) if spec.next is None else []),
        *(
            textwrap.fill(
                f"{name}: {text}", 110, initial_indent="  ", subsequent_indent="    "
            )
            for name, text in facts.items()
            if text
        ),
    ]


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
