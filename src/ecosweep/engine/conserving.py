"""The part of a generated kernel that moves each total without noise by its own drift alone."""

from ecosweep.engine.equations import Equations
from ecosweep.engine.printer import Printer, Source, nested, squares
from ecosweep.model.totals import Total


def _parts(source: Source, model: Equations, printer: Printer, total: Total) -> list[str]:
    return [source.named(f"{printer(weight)} * {model.names[index]}", "part") for index, weight in total.items()]


def write_totals(source: Source, model: Equations, printer: Printer) -> None:
    for number, total in enumerate(model.totals):
        source.add(f"total{number} = {' + '.join(_parts(source, model, printer, total))}")
        source.add(f"flow{number} = {printer(model.flows[number])}")


def write_restoring(source: Source, model: Equations, printer: Printer) -> None:
    """By the smallest change in the logs, which leaves a rare species all but alone.

    An absent variable does not follow its equation, so nothing cancels while there is one.
    """
    for number, total in enumerate(model.totals):
        parts, names = (
            _parts(source, model, printer, total),
            [model.names[index] for index in total if index in model.owner],
        )
        lowest = nested("smaller", (f"{moment}log_{x}" for x in names for moment in ("old_", "")))
        due = f"fma(flow{number} + {printer(model.flows[number])}, 0.5 * h, total{number})"
        lack = f"({due} - ({' + '.join(parts)})) / larger({squares(parts)}, 1e-300)"
        source.add(f"lack = where({lowest} > ABSENT, {lack}, 0.0)")
        for index, part in zip(total, parts, strict=True):
            x = model.names[index]
            source.add(f"factor = larger(0.5, fma(lack, {part}, 1.0))", f"{x} = {x} * factor")
            if index in model.owner:
                source.add(f"log_{x} = log_{x} + log(factor)")
