"""Numbers and tables as people read them."""

from collections.abc import Sequence

from ecosweep.cli import printable

LINE_WIDTH = 110
"""Running text is wrapped at so many characters."""


def say(*lines: str) -> None:
    print(printable("\n".join(lines)))


def duration(seconds: float) -> str:
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def size(byte_count: float) -> str:
    if byte_count >= 1e9:
        return f"{byte_count / 1e9:,.1f} GB"
    return f"{max(byte_count / 1e6, 1):.0f} MB"


def table(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = map(str.ljust, row, widths)
        lines.append(indent + "  ".join(cells).rstrip())
    return lines


def abridged(names: Sequence[str], joint: str = ", ", most: int = 8) -> str:
    if len(names) <= most:
        return joint.join(names)
    shown = [*names[: most - 2], "…", names[-1]]
    return f"{joint.join(shown)} ({len(names):,} in all)"
