"""Numbers and tables as people read them."""

from collections.abc import Sequence

from ecosweep.cli import printable


def say(*lines: str) -> None:
    print(printable("\n".join(lines)))


def duration(seconds: float) -> str:
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{max(count / 1e6, 1):.0f} MB"


def table(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        indent
        + "  ".join(
            text.ljust(width) for text, width in zip(row, widths, strict=True)
        ).rstrip()
        for row in rows
    ]


def abridged(names: Sequence[str], joint: str = ", ", most: int = 8) -> str:
    if len(names) <= most:
        return joint.join(names)
    return (
        joint.join([*names[: most - 2], "…", names[-1]]) + f" ({len(names):,} in all)"
    )
