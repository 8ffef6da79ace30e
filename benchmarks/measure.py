"""Timing and tables."""

import os
import statistics
import time
from collections.abc import Callable, Iterable
from typing import Any


def pin_to_one_core(index: int = -1) -> None:
    if hasattr(os, "sched_setaffinity"):
        allowed = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {allowed[index % len(allowed)]})


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = function()
    return time.perf_counter() - began, result


def interleaved(
    functions: dict[str, Callable[[], Any]], repeats: int
) -> dict[str, list[tuple[float, Any]]]:
    """Takes turns, so that a slow spell of the machine falls on all alike."""
    found: dict[str, list[tuple[float, Any]]] = {name: [] for name in functions}
    for _ in range(repeats):
        for name, function in functions.items():
            found[name].append(timed(function))
    return found


def with_spread(values: Iterable[float]) -> str:
    values = list(values)
    return f"{statistics.median(values):.3g} ({min(values):.3g}–{max(values):.3g})"


def table(title: str, header: list[str], rows: Iterable[Iterable[Any]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
