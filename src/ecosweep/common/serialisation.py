"""Dataclasses as plain data, and back. Both ways go by the fields of the class, so a
new field is never left out."""

from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

Kind = TypeVar("Kind")


def _refuse(value: object) -> Any:
    raise TypeError(f"{type(value).__name__} is not plain data")


def as_plain(value: object, other: Callable[[Any], Any] = _refuse) -> Any:
    """The value in the types that JSON can hold. `other` converts anything else, such
    as arrays. A field that is left out of comparisons is left out here too."""
    if value is None or isinstance(value, str | int | float):
        return value
    if is_dataclass(value):
        return {
            each.name: as_plain(getattr(value, each.name), other)
            for each in fields(value)
            if each.compare
        }
    if isinstance(value, Mapping):
        return {key: as_plain(item, other) for key, item in value.items()}
    if isinstance(value, range):
        return [value.start, value.stop]
    if isinstance(value, list | tuple):
        return [as_plain(item, other) for item in value]
    return other(value)


def from_plain(kind: type[Kind], content: Any) -> Kind:
    """The reverse of `as_plain`, by the type hints. Fields that the content lacks take
    their defaults."""
    return _rebuilt(kind, content)


def _rebuilt(hint: Any, content: Any) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if content is None:
        return None
    if origin is UnionType:
        return _rebuilt(
            next(each for each in arguments if each is not NoneType), content
        )
    if isinstance(hint, type) and is_dataclass(hint):
        hints = get_type_hints(hint)
        return hint(
            **{name: _rebuilt(hints[name], item) for name, item in content.items()}
        )
    if origin in (list, tuple):
        return origin(_rebuilt(arguments[0], item) for item in content)
    if origin in (dict, Mapping):
        return {key: _rebuilt(arguments[1], item) for key, item in content.items()}
    return range(*content) if hint is range else content
