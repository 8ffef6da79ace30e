"""The part of a generated kernel that moves each total without noise by its own drift
alone, and keeps to invariant planes.

A total N = Σ p_i, with parts p_i = w_i x_i, is due to be N + h (flow + flow')/2 after a
step. The smallest change in the logs that gets it there multiplies x_i by 1 + μ p_i,
with the Lagrange multiplier μ = (due - N') / Σ p_i². That leaves a rare species all but
alone. (A projection method: Hairer, Lubich & Wanner 2006, section IV.4.)
"""

from sympy import Symbol

from ecosweep.engine.codegen.inputs import Inputs
from ecosweep.engine.codegen.printer import Printer, nested, squares
from ecosweep.engine.codegen.rows import across
from ecosweep.engine.scheme import Plane
from ecosweep.model.boundary.conservation import Total
from ecosweep.model.sde.members import Index

_LEAST_SQUARES = 1e-300
"""Stands in for a Σ p_i² of zero as a divisor."""


def _parts(model: Inputs, printer: Printer, total: Total) -> list[str]:
    return [
        model.source.named(f"{printer(weight)} * {model.names[index]}", "part")
        for index, weight in total.items()
    ]


def write_totals(model: Inputs) -> None:
    """Each total and its drift, at the start of the step."""
    printer = model.printer("")
    for number, total in enumerate(model.totals):
        model.add(f"total{number} = {' + '.join(_parts(model, printer, total))}")
        model.add(f"flow{number} = {printer(model.flows[number])}")


def write_restoring(model: Inputs) -> None:
    """After the step, moves the parts of each total so that it is what was due."""
    printer = model.printer("new_")
    for number, total in enumerate(model.totals):
        parts = _parts(model, printer, total)
        flows = f"flow{number} + {printer(model.flows[number])}"
        shortfall = f"(due - ({' + '.join(parts)}))"
        logs = []
        for index in total:
            if index in model.owner:
                logs += [f"old_log_{model.names[index]}", f"log_{model.names[index]}"]
        # An absent variable does not follow its equation, so nothing cancels while
        # there is one.
        are_present = f"({nested('smaller', logs)} > ABSENT)"
        model.add(
            f"due = fma({flows}, 0.5 * h, total{number})",
            f"multiplier = {shortfall} / larger({squares(parts)}, {_LEAST_SQUARES})",
            f"multiplier = where({are_present} & (h > 0.0), multiplier, 0.0)",
        )
        for index, part in zip(total, parts, strict=True):
            x = model.names[index]
            # The bound keeps the factor positive after a wild step.
            model.add(
                f"factor = larger(0.5, fma(multiplier, {part}, 1.0))",
                f"{x} = {x} * factor",
            )
            if index in model.owner:
                model.add(f"log_{x} = log_{x} + log(factor)")


def write_planes(model: Inputs) -> None:
    """Scales frequencies back onto the plane that they started on, or mirrors them in
    a plane that they stepped across.

    The plane is at the `height` Σ w_i x_i = 1, so the factor `back` = 1/height leads
    onto it. Its `side` is 1 for a path that started on it, 0 inside and -1 outside.
    """
    printer = model.printer("new_")
    for number, plane in model.planes.items():
        weights = dict(plane.weights)
        side = printer(side_of_plane(number, plane.size))
        parts = _parts(model, printer, weights)
        if plane.is_joined:
            sizes = [model.layout.sizes[index] for index in weights]
            parts = [across("add", *each) for each in zip(sizes, parts, strict=True)]
        if_off = _factor_off_plane(model, plane, side)
        model.add(
            f"height = {' + '.join(parts)}",
            "back = 1.0 / larger(height, 0.5)",
            f"factor = where(h > 0.0, where({side} > 0.5, back, {if_off}), 1.0)",
            "log_factor = log(factor)",
        )
        for index in weights:
            x = model.names[index]
            model.add(f"{x} = {x} * factor", f"log_{x} = log_{x} + log_factor")


def _factor_off_plane(model: Inputs, plane: Plane, side: str) -> str:
    """What multiplies the frequencies of a path that did not start on the plane."""
    is_across = f"(height > CROSSED) & ({side} > -0.5)"
    if not plane.is_reached:
        # The mirror image, in the logs.
        return f"where({is_across}, back * back, 1.0)"
    if len(plane.weights) > 1 or plane.is_joined:
        # A plane that noise can reach holds a path, so there is nothing to mirror.
        return "every(1.0)"
    # Just across the plane there is no noise, and a drift that leads further out is
    # held back.
    ((index, _),) = plane.weights
    x = model.names[index]
    leads_out = f"(variance_{x} == 0.0) & (drift_{x} > 0.0)"
    return f"where({is_across} & {leads_out}, CROSSED * back, 1.0)"


def side_of_plane(number: int, size: int = 0) -> Symbol:
    """The coefficient that holds `invariant_planes.side`, for so many members."""
    name = f"side of plane {number}"
    return Index.of(name, size) if size else Symbol(name, real=True)
