"""A model's equations for people to read."""

import re
from collections.abc import Iterable
from dataclasses import replace

import sympy
from sympy import Expr, Symbol
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from ecosweep.common.errors import Place
from ecosweep.model.spec.equation_texts import (
    STILL,
    Written,
    timed_variables,
    written_equations,
)
from ecosweep.model.spec.impulses import condition_in
from ecosweep.model.spec.indexed.declarations import Declarations
from ecosweep.model.spec.indexed.shown import Shown, ShownDifferential
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.reactions import Reaction, read_reactions
from ecosweep.model.spec.scenario import Changes, randomness_of
from ecosweep.model.spec.schema import ImpulseSpec, ModelSpec
from ecosweep.model.spec.scope import Scope
from ecosweep.model.spec.unicode import in_unicode
from ecosweep.outputs.sheet import Printed
from ecosweep.reading.functions import Below, Larger
from ecosweep.reading.printed import Form
from ecosweep.reading.sampled import ShownDraw
from ecosweep.reading.text import GREEK, plain

# These capitals look like Latin ones, and TeX has no command for them.
_NO_COMMAND = {"omicron"} | {
    name for name, letter in GREEK.items() if letter in "ΑΒΕΖΗΙΚΜΝΟΡΤΧ"
}
_STEM_AND_SUFFIX = re.compile(
    r"(?P<stem>[^\W\d_]+)(?:_?(?P<number>\d+)|_(?P<word>[^\W_]+))?"
)
_MARKS = {"star": "*", "prime": r"\prime"}
_DIGITS = 15
"""As many as a double always keeps."""


def name_in_latex(name: str) -> str:
    """`sigma1` as `\\sigma_{1}`, in the subset of TeX that matplotlib also reads."""
    if name.endswith("(0)"):
        return f"{name_in_latex(name.removesuffix('(0)'))}(0)"
    match = _STEM_AND_SUFFIX.fullmatch(name)
    if not match:
        letters = re.sub(r"\W", "", name).replace("_", r"\_")
        return rf"\mathrm{{{letters}}}"
    stem, suffix = match["stem"], match["number"] or match["word"]
    if suffix in _MARKS:
        return f"{name_in_latex(stem)}^{{{_MARKS[suffix]}}}"
    if stem in GREEK and stem not in _NO_COMMAND:
        stem = f"\\{stem}"
    elif len(stem) > 1:
        stem = rf"\mathrm{{{stem}}}"
    if not suffix:
        return stem
    subscript = suffix if suffix.isdigit() else name_in_latex(suffix)
    return f"{stem}_{{{subscript}}}"


def reading_order(total: Expr) -> list[Expr]:
    """The terms of a sum as papers write them: gains before losses, and simple terms
    first."""

    def key(term: Expr) -> tuple[bool, int, str]:
        return term.could_extract_minus_sign(), sympy.count_ops(term), str(term)

    return sorted(total.args, key=key)


class _Latex(LatexPrinter):
    def _as_ordered_terms(self, expr: Expr, order: str | None = None) -> list[Expr]:
        return reading_order(expr)

    def _print_Symbol(self, symbol: Symbol, style: str = "plain") -> str:
        name = name_in_latex(symbol.name)
        # Upright words would otherwise run into the letters beside them.
        name = rf"{{\,{name}\,}}" if name.startswith(r"\mathrm") else name
        return f"{{{name}}}" if "^" in name else name


class _Plain(StrPrinter):
    def _as_ordered_terms(self, expr: Expr, order: str | None = None) -> list[Expr]:
        return reading_order(expr)

    def _print_Pow(self, power: Expr, rational: bool = False) -> str:
        return super()._print_Pow(power, rational).replace("**", "^")


def with_decimals(expression: Expr, finest: int = 2) -> Expr:
    """Writes fractions as decimals again: 0.35 was parsed as 7/20, which nobody wrote.
    Denominators up to `finest` stay, and so does a fraction such as 1/3, whose decimals
    never end."""
    decimals = {}
    for number in expression.atoms(sympy.Rational):
        has_an_end = 10**30 % number.q == 0
        if number.q > finest and has_an_end:
            decimals[number] = sympy.Float(number, _DIGITS)
    return expression.xreplace(decimals)


def in_latex(expression: Expr) -> str:
    return _Latex().doprint(with_decimals(expression))


def in_text(expression: Expr) -> str:
    return _Plain({"full_prec": False}).doprint(with_decimals(expression))


def formula_in_print(formula: Expr) -> Printed:
    """A formula of theory, as text and as LaTeX. It keeps quarters as fractions, since
    those are its own, as in the σ²/4 of seasonal noise."""
    formula = with_decimals(formula, finest=4)
    latex = _Latex({"ln_notation": True}).doprint(formula).replace(r"\limits", "")
    text = _Plain({"full_prec": False}).doprint(formula).replace("log(", "ln(")
    return Printed(text, latex)


def equations_in_latex(spec: ModelSpec, place: Place) -> list[str]:
    """The equations, events and definitions as they were understood: nothing is
    substituted or converted."""
    scope, lines = (_families if spec.indices else _equations)(spec, place)

    def shown(text: str) -> str:
        return in_latex(scope.parse(Text(text, place)))

    for name, text in spec.definitions.items():
        # A definition that holds a differential is already in the equations.
        if name in scope.axes or spec.indices:
            lines.append(f"{name_in_latex(name)} = {shown(text)}")
    lines += [_correlation(each, place, scope) for each in spec.correlations]
    for name, jump in spec.jumps.items():
        lines.append(
            rf"\mathrm{{rate\ of}}\ {name_in_latex(name)} = {shown(jump.rate)}"
        )
    lines += [
        _draw(name, Text(text, place), scope) for name, text in spec.draws.items()
    ]
    lines += map(_reaction, read_reactions(spec, place, scope))
    for words, row in _rows_of_switching(spec).items():
        entries = r",\ ".join(map(shown, row))
        upright = words.replace(" ", r"\ ")
        lines.append(rf"\mathrm{{{upright}}} = \left({entries}\right)")
    for impulse in spec.impulses:
        when = _timing(impulse, place, scope)
        for name, text in impulse.new_values.items():
            lines.append(rf"{name_in_latex(name)}(t^{{+}}) = {shown(text)}\quad{when}")
    for name, text in spec.history.items():
        before_zero = r"\quad\mathrm{for}\ t < 0"
        lines.append(f"{name_in_latex(name)}(t) = {shown(text)}{before_zero}")
    return lines


def _correlation(written: list[str], place: Place, scope: Scope) -> str:
    *names, text = written
    motions = [plain(name).removeprefix("d") for name in names]
    pair = r"\,".join(f"d{name_in_latex(motion)}" for motion in motions)
    value = scope.parse(Text(text, place))
    return rf"{pair} = {_factor(value)}\,dt"


def _draw(name: str, written: Text, scope: Scope) -> str:
    law, arguments = scope.parser(written).whole_draw()
    draw = ShownDraw(Symbol(law), *arguments)
    return rf"{name_in_latex(name)} \sim {in_latex(draw)}"


def _timing(impulse: ImpulseSpec, place: Place, scope: Scope) -> str:
    def value(text: str) -> Expr:
        return scope.parse(Text(text, place))

    times = [in_latex(value(text)) for text in impulse.at or ()]
    if impulse.every is not None:
        first, every = value(impulse.first or impulse.every), value(impulse.every)
        times = [in_latex(first), in_latex(first + every), r"\ldots"]
    parts = []
    if times:
        parts.append(rf"\mathrm{{at}}\ t = {', '.join(times)}")
    if impulse.when is not None:
        holds = condition_in(Text(impulse.when, place), scope)
        parts.append(rf"\mathrm{{when}}\ {_condition(holds)}")
    return r"\ ".join(parts)


def _reaction(reaction: Reaction) -> str:
    before, after = (
        in_latex(side) if side != 0 else r"\emptyset"
        for side in (reaction.before, reaction.after)
    )
    rate = in_latex(reaction.rate)
    return rf"{before} \rightarrow {after}\quad\mathrm{{at\ the\ rate}}\ {rate}"


def _condition(holds: Expr) -> str:
    """From its indicator, in which `not c` is 1 - c, `and` is a product and `or` is a
    maximum."""
    if holds.func == Below:
        gap, _, if_below, _ = holds.args
        losses = [t for t in sympy.Add.make_args(gap) if t.could_extract_minus_sign()]
        right = -sympy.Add(*losses)
        sign = "<" if if_below else r"\geq"
        return f"{in_latex(gap + right)} {sign} {in_latex(right)}"
    if holds.is_Add:
        return rf"\mathrm{{not}}\ \left({_condition(1 - holds)}\right)"
    if holds.is_Pow:
        return _condition(holds.base)  # The same condition twice.
    if holds.is_Atom:
        return in_latex(holds)
    word = "or" if holds.func == Larger else "and"
    parts = (rf"\left({_condition(each)}\right)" for each in holds.args)
    return rf"\ \mathrm{{{word}}}\ ".join(parts)


def _equations(spec: ModelSpec, place: Place) -> tuple[Scope, list[str]]:
    equations = written_equations(spec, place)
    scope = _scope_as_written(spec, place, timed_variables(spec, equations))
    return scope, [
        _equation(name, each, spec, scope)
        for name, each in equations.items()
        if each.right.text != STILL or not spec.reactions
    ]


def _families(spec: ModelSpec, place: Place) -> tuple[Scope, list[str]]:
    declared = Declarations(spec, place, Changes())
    scope = Shown(declared, replace(randomness_of(spec, place), draws={}))
    lines = []
    for key, written in declared.written.items():
        name = in_latex(scope.parse(Text(key, place)))
        name = rf"\ln {name}" if written.is_log else name
        left = {
            Form.DIFFERENTIAL: f"d{name}",
            Form.DERIVATIVE: rf"\frac{{d{name}}}{{dt}}",
            Form.NEXT: name + _next_time(written),
        }[written.form]
        right = scope.parse(written.right)
        terms = reading_order(right) if right.is_Add else [right]
        terms.sort(key=lambda term: not term.has(ShownDifferential("dt")))
        lines.append(f"{left} = {_sum(map(in_latex, terms))}")
    return scope, [*lines, scope.ranges()]


def _rows_of_switching(spec: ModelSpec) -> dict[str, list[str]]:
    if (rule := spec.switching) is None:
        return {}
    if rule.chances is not None:
        even = [f"1/{spec.regimes}"] * spec.regimes
        return {"chances of the regimes": even if rule.is_even else rule.chances}
    matrix = "generator" if rule.generator else "transition matrix"
    rows = enumerate(rule.generator or rule.transition or (), 1)
    return {f"row {number} of the {matrix}": row for number, row in rows}


def equations_in_print(spec: ModelSpec, place: Place) -> list[str]:
    return list(map(in_unicode, equations_in_latex(spec, place)))


def _scope_as_written(spec: ModelSpec, place: Place, timed: set[str]) -> Scope:
    """A scope in which names stay symbols, as the axes of a sweep do. Only a definition
    that holds a differential is written out, so that each equation can be split by
    differential."""
    variables: dict[str, Symbol] = {
        name: _Variable(name, real=True) for name in spec.state
    }
    names = [*spec.parameters, *spec.definitions, *spec.draws]
    randomness = replace(randomness_of(spec, place), draws={})
    all_as_symbols = _AsWritten(variables, {}, {}, names, randomness, timed)
    noisy = _definitions_with_differentials(spec, place, all_as_symbols)
    written_out = {name: Text(spec.definitions[name], place) for name in noisy}
    symbols = [name for name in names if name not in noisy]
    return _AsWritten(variables, {}, written_out, symbols, randomness, timed)


def _definitions_with_differentials(
    spec: ModelSpec, place: Place, scope: Scope
) -> set[str]:
    """Those that hold one directly, or through other definitions."""
    uses = {}
    for name, text in spec.definitions.items():
        uses[name] = {x.name for x in scope.parse(Text(text, place)).free_symbols}
    found = set(scope.differentials)
    while more := {name for name in uses if uses[name] & found} - found:
        found |= more
    return found & uses.keys()


class _Variable(Symbol):
    """In a product it comes after the parameters, as in print."""

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        return 2, 1, "Symbol"


class _AsWritten(Scope):
    keeps_names = True


def _next_time(written: Written) -> str:
    return "(t)" if written.is_present else "(t + 1)"


def _equation(name: str, written: Written, spec: ModelSpec, scope: Scope) -> str:
    if written.form == Form.NEXT:
        value = scope.parse(written.right)
        sign = r"\sim" if value.func == ShownDraw else "="
        return f"{name_in_latex(name)}{_next_time(written)} {sign} {in_latex(value)}"

    def drift_then_noise_then_jumps(key: str) -> tuple[bool, bool, str]:
        return key != "dt", scope.jump_of(key) is not None, key

    parts = scope.split(written.right, written.form == Form.DERIVATIVE)
    terms = []
    for key in sorted(parts, key=drift_then_noise_then_jumps):
        coefficient = {1: "", -1: "-"}.get(parts[key], _factor(parts[key]))
        terms.append(coefficient + _differential(key, spec, scope))
    left = (r"d\ln " if written.is_log else "d") + name_in_latex(name)
    return f"{left} = {_sum(terms) or 0}"


def _differential(key: str, spec: ModelSpec, scope: Scope) -> str:
    if key == "dt":
        return r"\,dt"
    if jump := scope.jump_of(key):
        counted = name_in_latex(jump.name)
        is_compensated = jump.has_tilde or spec.jumps[jump.name].compensated
        return rf"\,d\tilde{{{counted}}}" if is_compensated else rf"\,d{counted}"
    sign = r"\circ d" if spec.calculus == "stratonovich" else r"\,d"
    return sign + name_in_latex(key[1:])


def _sum(terms: Iterable[str]) -> str:
    return " + ".join(terms).replace("+ -", "-")


def _factor(term: Expr) -> str:
    return rf"\left({in_latex(term)}\right)" if term.is_Add else in_latex(term)
