"""A model's equations for people to read."""

import re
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
from ecosweep.model.spec.schema import ModelSpec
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


def name_in_latex(name: str) -> str:
    """`sigma1` as `\\sigma_{1}`, in the subset of TeX that matplotlib also reads."""
    if name.endswith("(0)"):
        return f"{name_in_latex(name.removesuffix('(0)'))}(0)"
    match = re.fullmatch(r"([^\W\d_]+)(?:_?(\d+)|_([^\W_]+))?", name)
    if not match:
        return r"\mathrm{" + re.sub(r"\W", "", name).replace("_", r"\_") + "}"
    stem, suffix = match[1], match[2] or match[3]
    if mark := {"star": "*", "prime": r"\prime"}.get(suffix):
        return f"{name_in_latex(stem)}^{{{mark}}}"
    if stem in GREEK and stem not in _NO_COMMAND:
        stem = f"\\{stem}"
    elif len(stem) > 1:
        stem = rf"\mathrm{{{stem}}}"
    return (
        f"{stem}_{{{suffix if suffix.isdigit() else name_in_latex(suffix)}}}"
        if suffix
        else stem
    )


def reading_order(total: Expr) -> list[Expr]:
    """Gains before losses, and simple terms first, as papers write them."""
    return sorted(
        total.args,
        key=lambda term: (
            term.could_extract_minus_sign(),
            sympy.count_ops(term),
            str(term),
        ),
    )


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
    """0.35 was parsed as 7/20, which nobody wrote. Denominators up to `finest` stay."""
    fractions = expression.atoms(sympy.Rational)
    decimals = (each for each in fractions if each.q > finest and 10**30 % each.q == 0)
    return expression.xreplace({number: sympy.Float(number, 15) for number in decimals})


def in_latex(expression: Expr) -> str:
    return _Latex().doprint(with_decimals(expression))


def in_text(expression: Expr) -> str:
    return _Plain({"full_prec": False}).doprint(with_decimals(expression))


def formula_in_print(formula: Expr) -> Printed:
    """A derived formula has quarters of its own, such as the mean of a squared sine's
    half."""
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

    lines += [
        f"{name_in_latex(name)} = {shown(text)}"
        for name, text in spec.definitions.items()
        if name in scope.axes or spec.indices
    ]
    for first, second, text in spec.correlations:
        pair = r"\,".join(
            f"d{name_in_latex(plain(each)[1:])}" for each in (first, second)
        )
        lines.append(rf"{pair} = {_factor(scope.parse(Text(text, place)))}\,dt")
    lines += [
        rf"\mathrm{{rate\ of}}\ {name_in_latex(name)} = {shown(jump.rate)}"
        for name, jump in spec.jumps.items()
    ]
    for name, text in spec.draws.items():
        law, arguments = scope.parser(Text(text, place)).whole_draw()
        draw = ShownDraw(Symbol(law), *arguments)
        lines.append(rf"{name_in_latex(name)} \sim {in_latex(draw)}")
    lines += map(_reaction, read_reactions(spec, place, scope))
    for words, row in _rows_of_switching(spec).items():
        entries = r",\ ".join(map(shown, row))
        upright = words.replace(" ", r"\ ")
        lines.append(rf"\mathrm{{{upright}}} = \left({entries}\right)")
    for impulse in spec.impulses:
        times = ", ".join(map(shown, impulse.at or ()))
        if impulse.every is not None:
            first, every = (
                scope.parse(Text(text, place))
                for text in (impulse.first or impulse.every, impulse.every)
            )
            times = ", ".join(
                [*(in_latex(first + count * every) for count in range(2)), r"\ldots"]
            )
        moments = [rf"\mathrm{{at}}\ t = {times}"] * bool(times)
        if impulse.when is not None:
            holds = condition_in(Text(impulse.when, place), scope)
            moments.append(rf"\mathrm{{when}}\ {_condition(holds)}")
        lines += [
            rf"{name_in_latex(name)}(t^{{+}}) = {shown(text)}\quad"
            + r"\ ".join(moments)
            for name, text in impulse.new_values.items()
        ]
    return lines + [
        rf"{name_in_latex(name)}(t) = {shown(text)}\quad\mathrm{{for}}\ t < 0"
        for name, text in spec.history.items()
    ]


def _reaction(reaction: Reaction) -> str:
    before, after = (
        in_latex(side) if side != 0 else r"\emptyset"
        for side in (reaction.before, reaction.after)
    )
    rate = in_latex(reaction.rate)
    return rf"{before} \rightarrow {after}\quad\mathrm{{at\ the\ rate}}\ {rate}"


def _condition(holds: Expr) -> str:
    if holds.func == Below:
        terms = sympy.Add.make_args(holds.args[0])
        right = -sympy.Add(*(term for term in terms if term.could_extract_minus_sign()))
        sign = "<" if holds.args[2] else r"\geq"
        return f"{in_latex(holds.args[0] + right)} {sign} {in_latex(right)}"
    if holds.is_Add:
        return rf"\mathrm{{not}}\ \left({_condition(1 - holds)}\right)"
    if holds.is_Atom or holds.is_Pow:
        return _condition(holds.base) if holds.is_Pow else in_latex(holds)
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
    scope, lines = Shown(declared, replace(randomness_of(spec, place), draws={})), []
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
        lines.append(
            f"{left} = " + " + ".join(map(in_latex, terms)).replace("+ -", "-")
        )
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
    """Names stay symbols, but for definitions that hold a differential."""
    variables: dict[str, Symbol] = {
        name: _Variable(name, real=True) for name in spec.state
    }
    names = [*spec.parameters, *spec.definitions, *spec.draws]
    randomness = replace(randomness_of(spec, place), draws={})
    scope = _AsWritten(variables, {}, {}, names, randomness, timed)
    definitions = {
        name: scope.parse(Text(text, place)) for name, text in spec.definitions.items()
    }
    noisy = {
        name
        for name, formula in definitions.items()
        if formula.has(*scope.differentials.values())
    }
    while (
        more := {
            name
            for name, formula in definitions.items()
            if noisy & set(map(str, formula.free_symbols))
        }
        - noisy
    ):
        noisy |= more
    written_out = {name: Text(spec.definitions[name], place) for name in noisy}
    return _AsWritten(
        variables,
        {},
        written_out,
        [name for name in names if name not in noisy],
        randomness,
        timed,
    )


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
    parts, terms = scope.split(written.right, written.form == Form.DERIVATIVE), []
    for key in sorted(
        parts, key=lambda key: (key != "dt", scope.jump_of(key) is not None, key)
    ):
        differential = r"\,dt"
        if jump := scope.jump_of(key):
            counted = name_in_latex(jump[0])
            differential = (
                rf"\,d\tilde{{{counted}}}"
                if jump[1] or spec.jumps[jump[0]].compensated
                else rf"\,d{counted}"
            )
        elif key != "dt":
            differential = (
                r"\circ d" if spec.calculus == "stratonovich" else r"\,d"
            ) + name_in_latex(key[1:])
        terms.append(
            {1: "", -1: "-"}.get(parts[key], _factor(parts[key])) + differential
        )
    left = (r"d\ln " if written.is_log else "d") + name_in_latex(name)
    return f"{left} = " + (" + ".join(terms).replace("+ -", "-") or "0")


def _factor(term: Expr) -> str:
    return rf"\left({in_latex(term)}\right)" if term.is_Add else in_latex(term)
