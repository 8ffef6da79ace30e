"""Text as people save and paste it."""

import codecs
import re
import unicodedata
import warnings
from pathlib import Path

from ecosweep.common import limits
from ecosweep.common.errors import EcosweepWarning, InputError, Place, shorten

_SPELLINGS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron "
    "pi rho sigma tau upsilon phi chi psi omega"
)
GREEK = dict(zip(_SPELLINGS.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
GREEK |= {name.capitalize(): letter.upper() for name, letter in GREEK.items()}

_SPACES = str.maketrans(
    dict.fromkeys("\u00a0\u2007\u2009\u202f\u2002\u2003\u3000", " ")
)
_INVISIBLE = str.maketrans("", "", "\ufeff\u200b\u2060")
_OPERATORS = (
    dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("·×⋅∙∗•", "*")
    | dict.fromkeys("÷∕⁄", "/")
)
_SIGNS = str.maketrans(
    _OPERATORS | {"≤": "<=", "≥": ">=", "≠": "!=", "√": " sqrt ", "◦": "∘"}
)
_SPELLED = str.maketrans({letter: name for name, letter in GREEK.items()})
_SUPERSCRIPTS = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_FRACTIONS = re.compile("[¼-¾⅐-⅞]")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, most_bytes: int = limits.FILE_BYTES) -> str:
    place = Place(str(path))
    try:
        with path.open("rb") as stream:
            content = stream.read(most_bytes + 1)
    except OSError as error:
        raise place.error(
            f"cannot be read: {error.strerror}.", "check the file's name and folder."
        ) from None
    if len(content) > most_bytes:
        raise too_large(place, most_bytes)
    if content.startswith(_WORKBOOKS):
        raise place.error(
            "is a workbook or an archive, and not text.", "save the table as CSV."
        )
    for encoding in _encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        text = (
            re.sub("\r+\n|\r", "\n", text)
            .translate(_SPACES)
            .translate(_INVISIBLE)
            .rstrip("\x1a")
        )
        if encoding == "cp1252" and (guessed := re.search(r"\S*[^\x00-\x7f]\S*", text)):
            line = text.count("\n", 0, guessed.start()) + 1
            warning = (
                f"{path} is not UTF-8, so its encoding was taken to be Windows-1252, "
                f"in which line {line} has {shorten(guessed[0], 40)!r}. If that is "
                "garbled, save the file as UTF-8."
            )
            warnings.warn(warning, EcosweepWarning, stacklevel=2)
        return text
    raise place.error("is not text in a known encoding.", "save it as UTF-8.")


def too_large(place: Place, most_bytes: int) -> InputError:
    cause = f"is larger than the limit of {most_bytes:,} bytes."
    return place.error(
        cause, "write long axes as {from, to, points}, or split the file."
    )


def _encodings(content: bytes) -> list[str]:
    if marked := [encoding for mark, encoding in _MARKS if content.startswith(mark)]:
        return marked[:1]
    if b"\0" in content[:200]:
        return [
            "utf-16-le"
            if content[1:200:2].count(0) > content[:200:2].count(0)
            else "utf-16-be"
        ]
    return ["utf-8", "cp1252"]


def in_signs(text: str) -> str:
    """Typeset mathematics with ASCII operators and digits: `σ₁·x²` becomes
    `σ1*x^(2)`."""
    text = _SUPERSCRIPTS.sub(lambda power: f"^({power[0]})", text)
    text = _FRACTIONS.sub(lambda fraction: f"({fraction[0]})", text)
    return unicodedata.normalize("NFKC", text).translate(_SIGNS)


def plain(text: str) -> str:
    """The same, with Greek letters spelled out: `sigma1*x^(2)`."""
    return in_signs(text).translate(_SPELLED).strip().strip("“”‘’")


def key_of(name: str) -> str:
    """Equal for the spellings of one name, such as `σ_1`, `σ₁` and `sigma1`."""
    return plain(name).replace("_", "")


def typeset(name: str) -> str:
    """The reverse, for labels: `sigma1` becomes `σ₁`."""
    match = re.fullmatch(r"([A-Za-z]+)_?(\d*)", name)
    if not match or (match[1] not in GREEK and len(match[1]) > 1):
        return name
    return GREEK.get(match[1], match[1]) + match[2].translate(
        str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
    )
