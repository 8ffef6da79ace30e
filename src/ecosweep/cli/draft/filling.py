"""Fills the draft of a model file with what its manuscript says."""

import re
from dataclasses import replace

from ecosweep.cli.draft.model_file import ModelDraft
from ecosweep.cli.draft.values import Entry, Given, Values
from ecosweep.model.boundary.invariant_planes import planes_of
from ecosweep.model.sde.system import System
from ecosweep.model.spec.display import in_text
from ecosweep.reading.manuscript.formulas import Formula

_MATRIX = re.compile(
    r"\\begin\{(?:array\}\s*\{[^{}]*|[pb]?matrix)\}(.*?)\\end", re.DOTALL
)
_MASS_OF_JUMPS = r"(?:lambda|nu|pi)\([YZU]\)"
"""The rate of a jump is printed as the measure of all its sizes, such as λ(Y)."""
_ROUNDING = 1e-9
"""Printed rates have a few decimals, so a row of them sums to zero within this."""


def fill_in(draft: ModelDraft, values: Values, formulas: list[Formula]) -> None:
    _fill_parameters(draft, values)
    draft.starts = {name: values.of_start(name) for name in draft.names.variables}
    if len(draft.rates) == 1:
        draft.rates = dict.fromkeys(draft.rates, values.of_subject(_MASS_OF_JUMPS))
    if draft.families:
        size = values.numbers_of(draft.families.size).value
        if size.isdecimal():
            draft.families = replace(draft.families, count=int(size))
    if draft.generator:
        _fill_regimes(draft, values, formulas)


def _fill_parameters(draft: ModelDraft, values: Values) -> None:
    """Those of the equations, and the further ones that impulses and formulas bring."""
    names = draft.names
    for impulse in draft.impulses:
        for text in [*impulse.new_values.values(), *impulse.timing().values()]:
            names.parameters = names.parameters_in(text) | names.parameters
    waiting = [*draft.parameters, *names.parameters]
    draft.parameters = {}
    while waiting:
        name = waiting.pop(0)
        if name in draft.parameters or name in draft.definitions:
            continue
        entry, formulas = values.of_parameter(name), values.definitions_of(name)
        # N(t) is the sum of the compartments. A plain N with a number is a constant.
        if len(formulas) == 1 and (names.parameters.get(name) or not entry.given):
            ((text, line),) = formulas
            draft.definitions[name] = Entry((Given(text, line, (line, 0)),))
            waiting += names.parameters_in(text)
            continue
        members = values.members_of(name) if draft.families and "_" in name else []
        if entry.given or not members:
            draft.parameters[name] = entry
        waiting += members
        waiting += sorted({need for each in entry.given for need in each.needs})


def _fill_regimes(draft: ModelDraft, values: Values, formulas: list[Formula]) -> None:
    """The one matrix of numbers whose rows sum to zero is the generator. A parameter's
    values in the regimes are printed as a(1), a(2) and so on."""
    printed = (found[1] for each in formulas for found in _MATRIX.finditer(each.text))
    generators = {str(rows): rows for rows in map(_generator, printed) if rows}
    if len(generators) == 1:
        (draft.generator,) = generators.values()
        del draft.parameters["q12"], draft.parameters["q21"]
    regimes = range(1, len(draft.generator or ()) + 1)
    for name in draft.names.by_regime & draft.parameters.keys():
        subject = "_?".join(map(re.escape, re.findall(r"\D+|\d+", name)))
        entries = [values.of_subject(rf"{subject}\({k}\)") for k in regimes]
        if all(entry.value for entry in entries):
            text = f"[{', '.join(entry.value for entry in entries)}]"
            draft.parameters[name] = Entry((replace(entries[0].given[0], text=text),))
        elif any(entry.given for entry in entries):
            listed = [
                Given("", each.line, each.passage, f"{each.text} in regime {k}")
                for k, entry in enumerate(entries, 1)
                for each in entry.given
            ]
            draft.parameters[name] = Entry(tuple(listed))


def _generator(matrix: str) -> list[list[str]] | None:
    lines = filter(str.strip, matrix.split("\\\\"))
    rows = [["".join(cell.split()) for cell in line.split("&")] for line in lines]
    try:
        sums = [sum(map(float, row)) for row in rows]
    except ValueError:
        return None
    is_square = len(rows) > 1 and all(len(row) == len(rows) for row in rows)
    return rows if is_square and all(abs(each) < _ROUNDING for each in sums) else None


def note_the_structure(draft: ModelDraft, system: System) -> None:
    """What the equations themselves show of the starts and the species."""
    for plane in planes_of(system):
        # Several frequencies sum to one. A single one starts between its two ends.
        for index, weight in plane.items():
            start = in_text(1 / (weight * max(len(plane), 2)))
            draft.default_starts[system.variables[index].name] = start
    for index, x in enumerate(system.variables):
        noises = [term for term in system.noise[index] if term != 0]
        is_additive = noises and not any(term.has(*system.variables) for term in noises)
        others = [drift for k, drift in enumerate(system.drift) if k != index]
        moves_by_itself = system.closure([x]) == [index]
        if is_additive and moves_by_itself and any(drift.has(x) for drift in others):
            draft.environment.append(x.name)
