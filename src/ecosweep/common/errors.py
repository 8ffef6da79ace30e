"""What can go wrong, and how it is said."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

Keys = tuple[str | int, ...]


class InputError(ValueError):
    """A file or argument is wrong. The command line exits with status 2."""


class ResultsError(RuntimeError):
    """A run failed or stored results are damaged. The command line exits with status
    1."""


class EcosweepWarning(UserWarning):
    """The numbers were computed, but need a second look."""


@dataclass(frozen=True)
class Place:
    """A key in a user's file. `place / "grid"` is the key below it."""

    file: str = ""
    keys: Keys = ()
    lines: Mapping[Keys, int] = field(default_factory=dict, compare=False, repr=False)

    def __truediv__(self, key: str | int) -> "Place":
        return replace(self, keys=(*self.keys, key))

    @property
    def line(self) -> int | None:
        known = (
            self.lines.get(self.keys[:length])
            for length in range(len(self.keys), -1, -1)
        )
        return next((number for number in known if number), None)

    def further_down(self, lines: int) -> "Place":
        """Within a value of several lines."""
        return (
            replace(self, lines={self.keys: self.line + lines}) if self.line else self
        )

    def __str__(self) -> str:
        parts = [
            self.file,
            f"line {self.line}" if self.line else "",
            ".".join(shorten(str(key)) for key in self.keys),
        ]
        return ", ".join(part for part in parts if part)

    def error(self, cause: str, fix: str = "") -> InputError:
        where = f"{self}: " if str(self) else ""
        return InputError(f"{where}{cause}" + (f"\n  Fix: {fix}" if fix else ""))


def shorten(text: str, length: int = 80) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def suggest(name: str, known: Iterable[str]) -> str:
    """The nearest valid name, or else all of them."""
    names = list(known)
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    if nearest := get_close_matches(
        shorten(name).lower(), by_lower_case, n=1, cutoff=0.5
    ):
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    return f"use one of: {shorten(', '.join(names), 400)}." if names else "remove it."
