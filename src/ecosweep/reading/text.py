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
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SUPERSCRIPTS = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_FRACTIONS = re.compile("[¼-¾⅐-⅞]")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""The first bytes of a zip archive, as .xlsx is, and of an old .xls file."""
_BYTES_TRIED = 200
"""So many bytes tell UTF-16 without a byte order mark, by its zeros."""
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
        text = re.sub("\r+\n|\r", "\n", text)
        text = text.translate(_SPACES).translate(_INVISIBLE)
        text = text.rstrip("\x1a")  # DOS's mark for the end of a file
        if encoding == "cp1252":
            _warn_of_guessed_encoding(path, text)
        return text
    raise place.error("is not text in a known encoding.", "save it as UTF-8.")


def _warn_of_guessed_encoding(path: Path, text: str) -> None:
    """Shows the first word that the guess may have garbled."""
    if guessed := re.search(r"\S*[^\x00-\x7f]\S*", text):
        line = text.count("\n", 0, guessed.start()) + 1
        warning = (
            f"{path} is not UTF-8, so its encoding was taken to be Windows-1252, "
            f"in which line {line} has {shorten(guessed[0], 40)!r}. If that is "
            "garbled, save the file as UTF-8."
        )
        warnings.warn(warning, EcosweepWarning, stacklevel=3)


def too_large(place: Place, most_bytes: int) -> InputError:
    cause = f"is larger than the limit of {most_bytes:,} bytes."
    return place.error(
        cause, "write long axes as {from, to, points}, or split the file."
    )


def _encodings(content: bytes) -> list[str]:
    if marked := [encoding for mark, encoding in _MARKS if content.startswith(mark)]:
        return marked[:1]
    start = content[:_BYTES_TRIED]
    if b"\0" in start:
        is_little_endian = start[1::2].count(0) > start[::2].count(0)
        return ["utf-16-le" if is_little_endian else "utf-16-be"]
    return ["utf-8", "cp1252"]


def in_signs(text: str) -> str:
    """Typeset mathematics with ASCII operators and digits: `σ₁·x²` becomes
    `σ1*x^(2)`."""
    text = _SUPERSCRIPTS.sub(lambda power: f"^({power[0]})", text)
    text = _FRACTIONS.sub(lambda fraction: f"({fraction[0]})", text)
    return unicodedata.normalize("NFKC", text).translate(_SIGNS)


def plain(text: str) -> str:
    """As `in_signs`, and with Greek letters spelled out: `sigma1*x^(2)`."""
    return in_signs(text).translate(_SPELLED).strip().strip("“”‘’")


def key_of(name: str) -> str:
    """Equal for the spellings of one name, such as `σ_1`, `σ₁` and `sigma1`."""
    return plain(name).replace("_", "")


def typeset(name: str) -> str:
    """The reverse of `plain`, for labels: `sigma1` becomes `σ₁`."""
    match = re.fullmatch(r"([A-Za-z]+)_?(\d*)", name)
    if not match or (match[1] not in GREEK and len(match[1]) > 1):
        return name
    letters, digits = match.groups()
    return GREEK.get(letters, letters) + digits.translate(_SUBSCRIPTS)
