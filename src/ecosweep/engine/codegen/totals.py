"""The part of a generated kernel that moves each total without noise by its own drift
alone, and keeps to invariant planes.

A total N = Σ p_i, with parts p_i = w_i x_i, is due to be N + h (flow + flow')/2 after a
step. The smallest change in the logs that gets it there multiplies x_i by 1 + μ p_i,
with the Lagrange multiplier μ = (due - N') / Σ p_i². That leaves a rare species all but
alone. (A projection method: Hairer, Lubich & Wanner 2006, section IV.4.)
"""

from sympy import Symbol

from ecosweep.engine.codegen.equations import Equations
from ecosweep.engine.codegen.printer import Printer, Source, nested, squares
from ecosweep.engine.codegen.rows import across
from ecosweep.model.boundary.conservation import Total
from ecosweep.model.sde.members import Index


def _parts(
    source: Source, model: Equations, printer: Printer, total: Total
) -> list[str]:
    return [
        source.named(f"{printer(weight)} * {model.names[index]}", "part")
        for index, weight in total.items()
    ]


def write_totals(source: Source, model: Equations, printer: Printer) -> None:
    for number, total in enumerate(model.totals):
        source.add(
            f"total{number} = {' + '.join(_parts(source, model, printer, total))}"
        )
        source.add(f"flow{number} = {printer(model.flows[number])}")


def write_restoring(source: Source, model: Equations, printer: Printer) -> None:
    for number, total in enumerate(model.totals):
        parts = _parts(source, model, printer, total)
        names = [model.names[index] for index in total if index in model.owner]
        lowest = nested(
            "smaller", (f"{moment}log_{x}" for x in names for moment in ("old_", ""))
        )
        source.add(
            f"due = fma(flow{number} + {printer(model.flows[number])}, 0.5 * h, "
            f"total{number})",
            f"multiplier = (due - ({' + '.join(parts)})) / larger({squares(parts)}, "
            "1e-300)",
            # An absent variable does not follow its equation, so nothing cancels while
            # there is one.
            f"multiplier = where(({lowest} > ABSENT) & (h > 0.0), multiplier, 0.0)",
        )
        for index, part in zip(total, parts, strict=True):
            x = model.names[index]
            # The bound keeps the factor positive after a wild step.
            source.add(
                f"factor = larger(0.5, fma(multiplier, {part}, 1.0))",
                f"{x} = {x} * factor",
            )
            if index in model.owner:
                source.add(f"log_{x} = log_{x} + log(factor)")


def write_planes(source: Source, model: Equations, printer: Printer) -> None:
    """Scales frequencies back onto the plane that they started on, or mirrors them in
    one that they stepped across."""
    for number, plane in model.planes.items():
        weights, side = dict(plane.weights), printer(side_of_plane(number, plane.size))
        is_across = f"(height > CROSSED) & ({side} > -0.5)"
        if not plane.is_reached:
            mirrored = f"where({is_across}, back * back, 1.0)"
        elif len(weights) > 1 or plane.is_joined:
            # A plane that noise can reach holds a path, so there is nothing to mirror.
            mirrored = "every(1.0)"
        else:
            # Just across it there is no noise, and a drift that leads further out is
            # held back.
            x = model.names[min(weights)]
            leads_out = f"(variance_{x} == 0.0) & (drift_{x} > 0.0)"
            mirrored = f"where({is_across} & {leads_out}, CROSSED * back, 1.0)"
        parts = (
            across("add", model.layout.sizes[index] * plane.is_joined, part)
            for index, part in zip(
                weights, _parts(source, model, printer, weights), strict=True
            )
        )
        source.add(
            f"height = {' + '.join(parts)}",
            "back = 1.0 / larger(height, 0.5)",
            f"factor = where(h > 0.0, where({side} > 0.5, back, {mirrored}), 1.0)",
            "log_factor = log(factor)",
        )
        for x in (model.names[index] for index in weights):
            source.add(f"{x} = {x} * factor", f"log_{x} = log_{x} + log_factor")


def side_of_plane(number: int, size: int = 0) -> Symbol:
    """The coefficient that holds `invariant_planes.side`, for so many members."""
    name = f"side of plane {number}"
    return Index.of(name, size) if size else Symbol(name, real=True)
