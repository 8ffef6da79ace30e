"""The variables, parameters and jumps that printed equations use.

Here, and only here, names are found without being declared. The equations are then
shown as they were read, and the user corrects the list.
"""

import re

from ecosweep.cli.draft.indices import Families
from ecosweep.common.errors import Place, shorten
from ecosweep.reading.expressions import CLOSING, FUNCTIONS, NAME, tokens_of
from ecosweep.reading.hints import is_white_noise
from ecosweep.reading.noise_labels import label_at
from ecosweep.reading.printed import Form, Printed
from ecosweep.reading.subscripts import FOLDED_SIGNS
from ecosweep.reading.text import GREEK, key_of, plain

_BROWNIAN = r"d[WBw](?:_?\d+|_\w)?"
_DIFFERENTIAL = re.compile(rf"dt|{_BROWNIAN}")
_JUMP = re.compile(r"d([NÑMP](?:_?\d+)?)(_tilde)?")
_LETTER = (
    r"[^\W\d_](?:\d+)?(?:_(?:star|bar|hat|tilde|check|under|prime|\d+|{subscript}))*"
)
_CHAINS = ("r", "xi", "alpha", "eta", "zeta", "gamma", "theta")
"""What papers call a Markov chain."""
_OF_TIME = ["(", "t", ")"]


def tidy(name: str) -> str:
    """As a model file has it: `σ_1` is sigma1, and `S_t` is S."""
    return re.sub(r"(?<=\D)_(?=\d)", "", plain(name).removesuffix("_t"))


def _jump_name(printed: str) -> str:
    return tidy(printed.replace("Ñ", "N").removesuffix("_tilde"))


class Names:
    def __init__(self, equations: list[Printed], is_typeset: bool) -> None:
        left_sides = [each.left.name for each in equations]
        self.variables = list(dict.fromkeys(map(tidy, left_sides)))
        self.parameters: dict[str, bool] = {}
        """Whether each is written as a function of time."""
        self.jumps = dict.fromkeys(sorted(map(_jump_name, equations[0].measures)))
        self.by_regime: set[str] = set()
        """The parameters that are written as a(ξ(t))."""
        # Whoever types a * between factors means every word as one name.
        is_typed = not is_typeset and any(
            re.search(r"\w\*[\w(]", each.right) for each in equations
        )
        self._piece = (
            re.compile(r"\w+") if is_typed else _pieces(left_sides, is_typeset)
        )
        for each in equations:
            tokens = tokens_of(each.right, each.place)
            self.parameters = self._with_those_in(
                tokens, each.left.form, self.parameters
            )
        if not is_typeset and not is_typed:
            self._refuse_lost_powers(equations)
        # Undeclared, a derivative on a right side is refused when it is read.
        for name in self.variables:
            self.parameters.pop(f"{name}_prime", None)

    def parameters_in(self, text: str) -> dict[str, bool]:
        """Those of a further formula, such as a definition."""
        return self._with_those_in(tokens_of(text, Place()), Form.DERIVATIVE, {})

    def has_variables(self, text: str) -> bool:
        keys = set(map(key_of, self.variables))
        pieces = (
            piece
            for token in tokens_of(text, Place())
            for piece in self._pieces_of(token)
        )
        return any(key_of(tidy(piece)) in keys for piece in pieces)

    def gather(self, families: Families) -> None:
        """Puts each family's key in place of its members."""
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

    def _pieces_of(self, token: str) -> list[str]:
        """The names in a run of letters, such as βSI."""
        if token.startswith("`"):
            return [token.strip("`")]
        return self._piece.findall(token) if NAME.fullmatch(token) else []

    def _with_those_in(
        self, tokens: list[str], form: Form, known: dict[str, bool]
    ) -> dict[str, bool]:
        """The known parameters, and those among these tokens. Jumps are noted too."""
        found, depth = dict(known), 0
        tokens, of_the_chain = self._without_the_chain(_without_noise_labels(tokens))
        for position, token in enumerate(tokens):
            depth += (token in CLOSING) - (token in CLOSING.values())
            before = tokens[position - 1] if position else ""
            following = [*tokens[position + 1 : position + 4], ""]
            may_be_a_jump = form == Form.DIFFERENTIAL and depth == 0
            if self._notes_a_jump(token, before, may_be_a_jump):
                continue
            pieces = self._pieces_of(token)
            # A space may part the d of a differential from its letter.
            if pieces and _DIFFERENTIAL.fullmatch(before[-1:] + pieces[0]):
                pieces = pieces[1:]
            if pieces[-1:] == ["d"] and _is_a_differential(f"d{following[0]}", depth):
                pieces, following = pieces[:-1], [""]
            for number, piece in enumerate(pieces, 1):
                is_last, name = number == len(pieces), tidy(piece)
                after = following[:3] if is_last else [""]
                if self._is_a_parameter(piece, after):
                    found[name] = found.get(name, False) or after == _OF_TIME
                    if is_last and position in of_the_chain:
                        self.by_regime.add(name)
        return found

    def _notes_a_jump(self, token: str, before: str, may_be_new: bool) -> bool:
        """Whether the token is the differential of a jump, which is then noted."""
        if (
            token.startswith("d")
            and token[1:] not in self.variables
            and _jump_name(token[1:]) in self.jumps
        ):
            return True
        jump = _JUMP.fullmatch(f"d{token}" if before == "d" else token)
        if jump and may_be_new and key_of(jump[1]) not in map(key_of, self.variables):
            self.jumps[_jump_name(jump[1])] = None
            return True
        return False

    def _is_a_parameter(self, piece: str, after: list[str]) -> bool:
        name = tidy(piece)
        return not (
            _DIFFERENTIAL.fullmatch(piece)
            or name in ("t", "pi", *FUNCTIONS)
            or (name == "e" and after[0] == "^")
            or (after == _OF_TIME and is_white_noise(name))
            or key_of(name) in map(key_of, self.variables)
        )

    def _without_the_chain(self, tokens: list[str]) -> tuple[list[str], set[int]]:
        """a(ξ(t)) as a, with the places of such names."""
        kept: list[str] = []
        marked, position = set(), 0
        while position < len(tokens):
            name = tokens[position]
            kept.append(name)
            opening, chain, *rest = [*tokens[position + 1 : position + 7], "", ""]
            is_a_chain = plain(chain) in _CHAINS and plain(chain) not in self.variables
            is_called = opening == "(" and rest[:4] == [*_OF_TIME, ")"]
            if (
                is_a_chain
                and is_called
                and NAME.fullmatch(name)
                and name not in FUNCTIONS
            ):
                marked.add(len(kept) - 1)
                position += 6
            position += 1
        return kept, marked


def _pieces(variables: list[str], is_typeset: bool) -> re.Pattern[str]:
    """Finds known words, the longest first, and otherwise single letters."""
    known = [*FUNCTIONS, "dt", *variables, *([] if is_typeset else GREEK)]
    words = [
        re.escape(word) + rf"(?:_?\d+|_t)?(?![{FOLDED_SIGNS}])"
        for word in sorted(known, key=len, reverse=True)
        if len(word) > 1
    ]
    letter = _LETTER.format(subscript=r"\w+" if is_typeset else r"[^\W_]")
    return re.compile("|".join([*words, _BROWNIAN, letter]))


def _is_a_differential(text: str, depth: int) -> bool:
    text = text.removesuffix("_t")
    return bool(_DIFFERENTIAL.fullmatch(text) or (depth == 0 and _JUMP.fullmatch(text)))


def _without_noise_labels(tokens: list[str]) -> list[str]:
    """dB_t^V as dB, since V is then no parameter."""
    kept: list[str] = []
    position = 0
    while position < len(tokens):
        token = tokens[position]
        before = kept[-1][-1:] if kept else ""
        noise = re.search(r"d[WBw](?:_?\d+|_\w+)?$", before + token)
        label = label_at(tokens, position + 1) if noise else None
        kept.append(token.removesuffix("_t") if noise else token)
        position = label[1] if label else position + 1
    return kept
