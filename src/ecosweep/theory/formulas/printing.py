"""A sheet of formulas as lines for a terminal, and as LaTeX."""

from collections.abc import Iterator

from ecosweep.model.spec.display import name_in_latex
from ecosweep.outputs.sheet import (
    ALWAYS_ASSUMED,
    IS_THE_SHARP_CONDITION,
    PrintedRate,
    Sheet,
    community,
)
from ecosweep.reading.text import GREEK

_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
_ESCAPES |= {letter: f"\\{letter}" for letter in "#$%&_{}"}


def in_text(sheet: Sheet) -> Iterator[str]:
    for rate in sheet.rates:
        where = f", where {rate.holds_where.text}" if rate.holds_where else ""
        yield f"{rate.invader} against {community(rate.residents)}{where}"
        yield from (f"  {line}" for line in _lines(rate))
    if edges := [rate for rate in sheet.rates if rate.leads_to is not None]:
        yield from ("", "Invasion graph")
        for rate in edges:
            yield (
                f"  {community(rate.residents)} → {community(rate.leads_to or ())}, "
                f"if {rate.symbol.text} > 0"
            )
    if sheet.classification:
        yield from ("", "Classification")
        for each in sheet.classification:
            condition = f" {each.condition.text}" if each.condition else ""
            yield f"  {each.species} {each.words}{condition}."
    yield from (f"  {claim} {IS_THE_SHARP_CONDITION}." for claim in sheet.sharp_claims)
    yield from ("", ALWAYS_ASSUMED)
    if sheet.assumptions:
        yield f"Also {', '.join(each.text for each in sheet.assumptions)}."
    yield from sheet.remarks


def _lines(rate: PrintedRate) -> Iterator[str]:
    if rate.formula:
        yield f"{rate.symbol.text} = {rate.formula.text}"
    else:
        yield f"{rate.symbol.text} has no formula: {rate.reason}"
    if rate.ratio:
        yield f"It is positive where {rate.ratio.text} > 1"
    yield from (f"It is zero at {each.text}" for each in rate.critical)
    if rate.reproduction_number:
        taken = ", ".join(each.text for each in rate.new_infections)
        yield (
            f"Without noise R0 = {rate.reproduction_number.text}, with the new "
            f"infections or births {taken}"
        )


def in_latex(sheet: Sheet) -> str:
    """Paragraphs with displayed equations. It needs amsmath, and no other package."""
    paragraphs = ["".join(_paragraph(rate)).strip() for rate in sheet.rates]
    sentences = []
    for each in sheet.classification:
        condition = f" ${each.condition.latex}$" if each.condition else ""
        sentences.append(_escaped(f"{each.species} {each.words}") + f"{condition}.")
    closing = [ALWAYS_ASSUMED]
    if assumed := ", ".join(f"${each.latex}$" for each in sheet.assumptions):
        closing.append(f"Also {assumed}.")
    closing += map(_escaped, sheet.remarks)
    paragraphs += ["\n".join(sentences), " ".join(closing)]
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def _paragraph(rate: PrintedRate) -> Iterator[str]:
    yield f"The invasion rate of {_escaped(rate.invader)} "
    if rate.residents:
        yield f"against {_escaped(community(rate.residents))}"
    else:
        yield "by itself"
    if rate.holds_where:
        yield f", where ${rate.holds_where.latex}$,"
    if rate.formula:
        yield " is" + _displayed(f"{rate.symbol.latex} = {rate.formula.latex}.")
    else:
        yield (
            f" is ${rate.symbol.latex}$, which has no formula: "
            f"{_escaped(rate.reason)}.\n"
        )
    if rate.ratio:
        yield "It is positive where" + _displayed(f"{rate.ratio.latex} > 1.")
    for each in rate.critical:
        yield "It is zero at" + _displayed(f"{each.latex}.")
    if rate.reproduction_number:
        taken = ", ".join(f"${each.latex}$" for each in rate.new_infections)
        yield (
            f"Without noise, and with the new infections or births {taken},"
            + _displayed(rf"\mathcal{{R}}_0 = {rate.reproduction_number.latex}.")
        )


def _displayed(latex: str) -> str:
    return f"\n\\begin{{equation*}}\n  {latex}\n\\end{{equation*}}\n"


def _escaped(words: str) -> str:
    """A user's names stay text. Greek letters, which plain LaTeX does not read, are
    spelled as commands."""
    letters = {letter: f"${name_in_latex(name)}$" for name, letter in GREEK.items()}
    return "".join(_ESCAPES.get(each) or letters.get(each, each) for each in words)
