"""The kinds of value that both file formats use, and pydantic's complaints in plain
words."""

import numbers
import re
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from ecosweep.common.errors import InputError, Place, shorten, suggest
from ecosweep.reading.expressions import NAME, parse_number
from ecosweep.reading.text import plain

_ANY_NUMBER = WithJsonSchema({"type": ["number", "string"]})
_SUBSCRIPTED = re.compile(rf"{NAME.pattern}_\{{[-+,\w ]+\}}")
"""As `a_{i,i+1}`, which only a model with `indices` may declare."""
_ANSWERS = dict.fromkeys(["true", "yes", "on"], True) | dict.fromkeys(
    ["false", "no", "off"], False
)
_OTHER_WORDS = (
    dict.fromkeys(["t", "t_max", "tmax", "t_end", "time", "duration"], "horizon")
    | dict.fromkeys(["n", "paths", "runs", "samples"], "replicates")
    | dict.fromkeys(["start", "offset", "phase", "from", "after"], "first")
    | dict.fromkeys(["period", "interval"], "every")
    | {"variables": "state", "axes": "grid", "step": "dt"}
)
"""For words that other programs use as keys, the key that is meant here."""
_LONGEST_NAME = 64
_LONGEST_RANGE = 10**7
"""A longer Python range is not written out as a list, and so is refused. This bounds
memory."""


def as_formula(value: Any) -> str:
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        found = "nothing" if value is None else f"`{shorten(repr(value))}`"
        raise InputError(
            f"expected a number or an expression, and found {found}.\n  Fix: write a "
            "single value."
        )
    if isinstance(value, str):
        return value
    return repr(int(value) if isinstance(value, numbers.Integral) else float(value))


def as_number(value: Any) -> float:
    return parse_number(as_formula(value), Place())


def _as_listed_number(value: Any) -> float:
    """In a list, `1 -2` may be a difference, or two items without their comma."""
    text = plain(value) if isinstance(value, str) else ""
    if found := re.fullmatch(r"(.*[\w.)]) +([-+])([\w.(].*)", text):
        first, sign, second = found.groups()
        fix = (
            f"write `{first}, {sign}{second}` for two values, or "
            f"`({first} {sign} {second})` for one."
        )
        raise InputError(
            f"'{shorten(value)}' may be two values with no comma between them.\n  "
            f"Fix: {shorten(fix, 200)}"
        )
    return as_number(value)


def _as_integer(value: Any) -> int:
    text = as_formula(value)
    if re.fullmatch(r"[0-9]{1,30}|[0-9]{1,3}(_[0-9]{3}){1,9}", text):
        return int(text)
    if re.fullmatch(r"[1-9][0-9]{0,2}([., ]000)+", text):
        raise InputError(
            f"'{text}' has a separator in it.\n  Fix: write digits only, as in 1000."
        )
    number = as_number(text)
    if not number.is_integer():
        raise InputError(
            f"{number:g} is not a whole number.\n  Fix: write a whole number."
        )
    return int(number)


def as_flag(value: Any) -> bool:
    if (answer := _ANSWERS.get(str(value).strip().lower())) is None:
        raise InputError(
            f"'{shorten(str(value))}' is neither true nor false.\n  Fix: write true "
            "or false."
        )
    return answer


def as_name(value: Any) -> str:
    name = plain(str(value))
    is_name = NAME.fullmatch(name) or _SUBSCRIPTED.fullmatch(name)
    if not is_name or len(name) > _LONGEST_NAME:
        fix = (
            f"use up to {_LONGEST_NAME} letters, digits and underscores, starting with "
            "a letter."
        )
        if pair := re.fullmatch(r"(\w+) *[:=] *(.+)", name):
            fix = (
                f"write `{shorten(f'{pair[1]}: {pair[2]}')}`, with a colon and then a "
                "space."
            )
        raise InputError(f"'{shorten(str(value))}' is not a name.\n  Fix: {fix}")
    return name


def _with_plain_keys(value: Any) -> Any:
    # A pandas Series has items, and is no Mapping.
    if not hasattr(value, "items"):
        return value
    renamed = {}
    for key, item in value.items():
        if (name := plain(str(key))) in renamed:
            raise InputError(
                f"'{shorten(key)}' is repeated: it is the same as '{name}'.\n  Fix: "
                "keep one of them."
            )
        renamed[name] = item
    return renamed


def as_list(value: Any) -> Any:
    """One item may stand for a list of one, and any array for a list."""
    if hasattr(value, "__array__"):
        value = value.__array__().tolist()
    if isinstance(value, str | numbers.Real):
        return [value]
    is_short_range = isinstance(value, range) and len(value) < _LONGEST_RANGE
    return list(value) if isinstance(value, tuple) or is_short_range else value


Item = TypeVar("Item")
Formula = Annotated[str, BeforeValidator(as_formula), _ANY_NUMBER]
Number = Annotated[float, BeforeValidator(as_number), _ANY_NUMBER]
ListedNumber = Annotated[float, BeforeValidator(_as_listed_number), _ANY_NUMBER]
Integer = Annotated[int, BeforeValidator(_as_integer), _ANY_NUMBER]
Flag = Annotated[bool, BeforeValidator(as_flag)]
Name = Annotated[str, BeforeValidator(as_name)]
ByName = Annotated[dict[Name, Item], BeforeValidator(_with_plain_keys)]
ByText = Annotated[dict[str, Item], BeforeValidator(_with_plain_keys)]
ListOf = Annotated[list[Item], BeforeValidator(as_list)]
Keyword = BeforeValidator(
    lambda value: str(value).strip().lower().replace("ô", "o").replace("ō", "o")
)


class Section(BaseModel):
    """A mapping with fixed keys. A key without a value counts as left out."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, content: Any) -> Any:
        if not isinstance(content, Mapping):
            return content
        known = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key in content:
            if key not in known:
                meant = _OTHER_WORDS.get(str(key).lower(), "")
                raise _UnknownKeyError(
                    key, suggest(meant if meant in known else str(key), known)
                )
        # An empty number is a slip, not a wish for the default.
        return {
            key: value
            for key, value in content.items()
            if value is not None or known[key].annotation in (int, float, bool)
        }

    def as_written(self) -> dict[str, Any]:
        """JSON-ready content, defaults included, that validates to an equal section."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)


class _UnknownKeyError(ValueError):
    pass


SomeSection = TypeVar("SomeSection", bound=Section)
_SHAPES = {
    "dict_type": "`name: value` pairs",
    "model_type": "`key: value` pairs",
    "list_type": "a list",
}


def validated(schema: type[SomeSection], content: Any, place: Place) -> SomeSection:
    try:
        return schema.model_validate(content)
    except ValidationError as errors:
        error = errors.errors(include_url=False)[0]
    # Steps in square brackets are pydantic's own, or tags of a union.
    for key in error["loc"]:
        if not str(key).startswith("["):
            place /= key
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, _UnknownKeyError):
        raise (place / cause.args[0]).error(
            f"unknown key '{shorten(str(cause.args[0]))}'.", cause.args[1]
        )
    if cause is not None:
        raise place.error(str(cause))
    if error["type"] == "missing":
        raise place.error("this key is missing.", f"add `{place.keys[-1]}:`.")
    wanted = _SHAPES.get(error["type"]) or _what_is_wanted(error["msg"])
    raise place.error(
        f"expected {wanted}, and found `{shorten(str(error['input']))}`.",
        f"make it {wanted}.",
    )


def _what_is_wanted(message: str) -> str:
    """From pydantic's "Input should be at least 1", the words "at least 1"."""
    wanted = re.sub(r"^\w+ should (be|have) ", "", message)
    wanted = wanted.replace(" after validation", "")
    # pydantic writes a limit such as 1e-12 out in full.
    return re.sub(r"[\d.]{12,}", lambda number: f"{float(number[0]):g}", wanted)
