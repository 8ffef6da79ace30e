"""The part of a generated kernel that gives each conserved total its value back after a step."""

from ecosweep.engine.equations import Equations
from ecosweep.engine.printer import Printer, Source, nested, squares
from ecosweep.model.totals import Total


def _parts(source: Source, model: Equations, total: Total) -> list[str]:
    printer = Printer(source, {})
    return [source.named(f"{printer(weight)} * {model.names[index]}", "part") for index, weight in total.items()]


def write_totals(source: Source, model: Equations) -> None:
    for number, total in enumerate(model.totals):
        source.add(f"total{number} = {' + '.join(_parts(source, model, total))}")


def write_restoring(source: Source, model: Equations) -> None:
    """By the smallest change in the logs, which leaves a rare species all but alone.

    An absent variable does not follow its equation, so nothing is conserved while there is one.
    """
    for number, total in enumerate(model.totals):
        parts, names = _parts(source, model, total), [model.names[index] for index in total if index in model.owner]
        lowest = nested("smaller", (f"{moment}log_{x}" for x in names for moment in ("old_", "")))
        lack = f"(total{number} - ({' + '.join(parts)})) / larger({squares(parts)}, 1e-300)"
        source.add(f"lack = where({lowest} > ABSENT, {lack}, 0.0)")
        for index, part in zip(total, parts, strict=True):
            x = model.names[index]
            source.add(f"factor = larger(0.5, fma(lack, {part}, 1.0))", f"{x} = {x} * factor")
            if index in model.owner:
                source.add(f"log_{x} = log_{x} + log(factor)")
