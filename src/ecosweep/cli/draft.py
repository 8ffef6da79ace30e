"""From pasted equations to a model file and a sweep file, with a blank for each value.

Here, and only here, names are found without being declared. The equations are shown as
they were then read, and the user corrects the list.
"""

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

from ecosweep.cli.draft_indices import Families
from ecosweep.cli.draft_sbml import draft_from_sbml
from ecosweep.common.errors import Place, shorten
from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.model.spec.build import build_scenario
from ecosweep.model.spec.display import equations_in_print
from ecosweep.model.spec.likely_mistakes import OUTSIDE_ANGLES, uses_of_pi
from ecosweep.model.spec.schema import ModelSpec
from ecosweep.reading.document import refuse_other_formats
from ecosweep.reading.expressions import CLOSING, FUNCTIONS, NAME, tokens_of
from ecosweep.reading.fields import validated
from ecosweep.reading.hints import is_white_noise
from ecosweep.reading.latex import is_latex
from ecosweep.reading.printed import Form, Printed, equations_in
from ecosweep.reading.sbml.document import is_sbml
from ecosweep.reading.subscripts import FOLDED_SIGNS
from ecosweep.reading.text import GREEK, key_of, plain, read_text

_BROWNIAN = r"d[WBw](?:_?\d+|_\w)?"
_JUMP = re.compile(r"d([NÑMP](?:_?\d+)?)(_tilde)?")
_LETTER = r"[^\W\d_](?:\d+)?(?:_(?:star|bar|hat|tilde|prime|\d+|{subscript}))*"
_CHAINS = ("r", "xi", "alpha", "eta", "zeta", "gamma", "theta")
"""What papers call a Markov chain."""
_TWO_REGIMES = [["-q12", "q12"], ["q21", "-q21"]]


def _jump_name(printed: str) -> str:
    return _tidy(printed.replace("Ñ", "N").removesuffix("_tilde"))


def _tidy(name: str) -> str:
    return re.sub(r"(?<=\D)_(?=\d)", "", plain(name).removesuffix("_t"))


class _Names:
    def __init__(self, equations: list[Printed], is_typeset: bool) -> None:
        self.variables = list(
            dict.fromkeys(_tidy(each.left.name) for each in equations)
        )
        self.parameters: dict[str, bool] = {}
        """Whether each is written as a function of time."""
        self.jumps = dict.fromkeys(sorted(map(_jump_name, equations[0].measures)))
        self.by_regime: set[str] = set()
        """Those written as a(ξ(t))."""
        has_stars = not is_typeset and any(
            re.search(r"\w\*[\w(]", each.right) for each in equations
        )
        words = [
            *FUNCTIONS,
            "dt",
            *(each.left.name for each in equations),
            *([] if is_typeset else GREEK),
        ]
        words = [
            re.escape(word) + rf"(?:_?\d+|_t)?(?![{FOLDED_SIGNS}])"
            for word in sorted(words, key=len, reverse=True)
            if len(word) > 1
        ]
        letter = _LETTER.format(subscript=r"\w+" if is_typeset else r"[^\W_]")
        self.piece = re.compile(
            r"\w+" if has_stars else "|".join([*words, _BROWNIAN, letter])
        )
        for each in equations:
            self._find(tokens_of(each.right, each.place), each.left.form)
        if not is_typeset and not has_stars:
            self._refuse_lost_powers(equations)
        # Undeclared, a derivative on a right side is refused when it is read.
        for name in self.variables:
            self.parameters.pop(f"{name}_prime", None)

    def gather(self, families: Families) -> None:
        self.variables = list(dict.fromkeys(families.gathered(self.variables).values()))
        keys = families.gathered(self.parameters, self.variables)
        self.by_regime = {keys[name] for name in self.by_regime & keys.keys()}
        self.parameters = {key: self.parameters[name] for name, key in keys.items()}

    def _refuse_lost_powers(self, equations: list[Printed]) -> None:
        lost = [rf"{re.escape(name)}[2-9](?!\d)" for name in self.variables]
        if "e" in self.parameters:
            lost.append(r"e-[\w(]+")
        for each in equations:
            for found in re.finditer("|".join(lost), each.right):
                if found[0] in self.parameters or found[0].startswith("e-"):
                    raise each.place.error(
                        f"`{shorten(found[0])}` may be a power, which a copy from a "
                        "PDF loses.",
                        "retype it as x^2 or exp(-…). If it is no power, write x_2, "
                        "or e - … with spaces.",
                    )

    def _find(self, tokens: list[str], form: Form) -> None:
        depth, keys = 0, set(map(key_of, self.variables))
        tokens, marked = self._without_the_chain(tokens)
        for position, token in enumerate(tokens):
            depth += (token in CLOSING) - (token in CLOSING.values())
            following = [*tokens[position + 1 : position + 4], "", "", ""][:3]
            is_of_time = following == ["(", "t", ")"]
            before = tokens[position - 1] if position else ""
            if (
                token.startswith("d")
                and _jump_name(token[1:]) in self.jumps
                and token[1:] not in self.variables
            ):
                continue
            jump = _JUMP.fullmatch(f"d{token}" if before == "d" else token)
            if (
                jump
                and form == Form.DIFFERENTIAL
                and depth == 0
                and key_of(jump[1]) not in keys
            ):
                self.jumps[_jump_name(jump[1])] = None
                continue
            pieces = (
                [token.strip("`")]
                if token[0] == "`"
                else self.piece.findall(token) * bool(NAME.fullmatch(token))
            )
            for number, piece in enumerate(pieces, 1):
                is_last, name = number == len(pieces), _tidy(piece)
                joined = (
                    piece + following[0]
                    if piece == "d" and is_last
                    else before[-1:] + piece
                    if number == 1
                    else piece
                )
                is_differential = any(
                    re.fullmatch(rf"dt|{_BROWNIAN}", each) for each in (piece, joined)
                )
                is_differential |= (
                    piece == "d"
                    and is_last
                    and depth == 0
                    and bool(_JUMP.fullmatch(joined))
                )
                is_built_in = name in ("t", "pi", *FUNCTIONS) or (
                    name == "e" and is_last and following[0] == "^"
                )
                is_noise = is_of_time and is_last and is_white_noise(name)
                if not (
                    is_differential or is_built_in or is_noise or key_of(name) in keys
                ):
                    self.parameters[name] = self.parameters.get(name, False) or (
                        is_of_time and is_last
                    )
                    self.by_regime |= (
                        {name} if is_last and position in marked else set()
                    )

    def _without_the_chain(self, tokens: list[str]) -> tuple[list[str], set[int]]:
        """a(ξ(t)) as a, with the places of such names."""
        kept: list[str] = []
        marked, position = set(), 0
        while position < len(tokens):
            kept.append(name := tokens[position])
            opening, chain, *rest = [*tokens[position + 1 : position + 7], "", ""]
            is_chain = (
                opening == "("
                and rest[:4] == ["(", "t", ")", ")"]
                and plain(chain) in _CHAINS
            )
            if (
                is_chain
                and NAME.fullmatch(name)
                and name not in FUNCTIONS
                and plain(chain) not in self.variables
            ):
                marked.add(len(kept) - 1)
                position += 6
            position += 1
        return kept, marked


def draft(path: Path) -> tuple[dict[str, str], list[str]]:
    """The text of each file, and the equations as they were understood."""
    text, place = read_text(path).strip("\n"), Place(str(path), lines={(): 1})
    if is_sbml(text):
        return draft_from_sbml(text, path)
    refuse_other_formats(text, path)
    families = Families.found_in(text, place)
    equations = families.equations if families else equations_in(text, place)
    names, key = (
        _Names(equations, is_latex(text) or families is not None),
        "next" if equations[0].left.form == Form.NEXT else "equations",
    )
    if families:
        names.gather(families)
    if names.by_regime:
        names.parameters |= {"q12": False, "q21": False}
    trial = {
        "state": dict.fromkeys(names.variables, 1),
        "parameters": {
            name: ["1", "2"] if name in names.by_regime else "1"
            for name in names.parameters
        },
        "switching": {"generator": _TWO_REGIMES} if names.by_regime else None,
        "jumps": {name: {"rate": 1} for name in names.jumps},
        key: text,
    }
    if families:
        trial["indices"] = families.indices()
        trial["parameters"] = {families.size: families.count, **trial["parameters"]}  # type: ignore[dict-item]
    spec = validated(ModelSpec, trial, place)
    system = build_scenario(spec, place).system
    if uses_of_pi(system) == {OUTSIDE_ANGLES}:
        names.parameters["pi"] = False
    system = system.template if isinstance(system, IndexedSystem) else system
    in_drift = system.constants_in(system.drift)
    in_noise = system.constants_in(term for row in system.noise for term in row)
    axes = [
        *(name for name in in_noise if name not in in_drift),
        *in_noise,
        *in_drift,
        *names.parameters,
    ]
    if families:
        axes = [
            key
            for name in axes
            for key in names.parameters
            if _stem(key) == _stem(name)
        ]
    axes = [name for name in axes if name in names.parameters.keys() - names.by_regime]
    files = {
        "model.yaml": "".join(_model(names, key, text, families)),
        "sweep.yaml": _sweep(list(dict.fromkeys(axes))[:2]),
    }
    return files, [
        "Read as:",
        *(
            f"  {line}"
            for line in equations_in_print(spec, place)
            if "rate of" not in line
        ),
        "",
    ]


def _stem(name: str) -> str:
    return name.partition("_")[0]


def _quoted(key: str) -> str:
    return f'"{key}"' if "{" in key else key


def _indices(families: Families) -> Iterator[str]:
    yield "indices:              # a size, or labels as in [egg, larva, adult]\n"
    for letter, members in families.indices().items():
        if isinstance(members, dict):
            yield (
                f"  {letter}: {{size: {families.size}, ends: zero}}"
                "   # or periodic, or reflect\n"
            )
        else:
            yield f"  {letter}: {members}\n"


def _advice(name: str, is_of_time: bool, is_by_regime: bool) -> str:
    if is_by_regime:
        return "a value for each regime, as in [0.5, 1]"
    if name == "pi":
        return "delete this line if π is 3.14159…"
    if name == "N":
        return "if it is the sum of the compartments, move it to `definitions`"
    return "a number, or an expression in t" if is_of_time else ""


def _model(
    names: _Names, key: str, text: str, families: Families | None
) -> Iterator[str]:
    yield (
        "# Fill in each value. `ecosweep check model.yaml` shows how the equations "
        "are read.\ntitle: My model\n"
    )
    yield from _indices(families) if families else ()
    yield "state:                # each variable, and its initial value\n"
    yield from (f"  {name}: 1\n" for name in names.variables)
    yield (
        "parameters:           # move any that is a formula in the variables to "
        "`definitions`\n" * bool(names.parameters or families)
    )
    if families:
        yield f"  {families.size}: {families.count}\n"
        yield (
            "  # A family takes a number, a formula in its indices, "
            "or {table: file.csv}.\n"
        )
    for name, is_of_time in names.parameters.items():
        advice = _advice(name, is_of_time, name in names.by_regime)
        line = f"  {_quoted(name)}:"
        yield f"{line:21} # {advice}\n" if advice else f"{line}\n"
    if names.by_regime:
        yield (
            "switching:            # a row and a column for each regime\n  generator: "
            "[[-q12, q12], [q21, -q21]]\n"
        )
    yield "jumps:                # a size that is random goes under `draws`\n" * bool(
        names.jumps
    )
    yield from (f"  {name}:\n    rate:\n" for name in names.jumps)
    yield (
        f"{key}: |\n"
        + textwrap.indent(
            "\n".join(line.strip().replace("\t", "  ") for line in text.split("\n")),
            "  ",
        )
        + "\n"
    )


def _sweep(axes: list[str]) -> str:
    grid = "".join(
        f"      {_quoted(name)}: {{from: 0.05, to: 1.55, points: 16}}\n"
        for name in axes
    )
    return (
        "# Run with: ecosweep run sweep.yaml\nsweeps:\n  map:\n    model: "
        "model.yaml\n    grid:             # choose the parameters to vary, and "
        f"their ranges\n{grid}    replicates: 128\n    horizon: 300\n"
    )
