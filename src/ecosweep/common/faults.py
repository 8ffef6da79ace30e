"""Faults of our own. One in a part of a sweep costs that part, and never the paths."""

import os
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from ecosweep.common.errors import EcosweepWarning, InputError, ResultsError, shorten

Result = TypeVar("Result")
_NOT_OURS = (InputError, ResultsError, OSError, MemoryError)


def is_debugging() -> bool:
    """Whether faults are to be raised, with their tracebacks."""
    return bool(os.environ.get("ECOSWEEP_DEBUG"))


def described(error: Exception) -> str:
    """In one line that is enough to find it by."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    where = f"{Path(last.filename).name}, line {last.lineno}"
    return (
        f"{type(error).__name__}: {shorten(' '.join(str(error).split()), 120)}, in "
        f"{where}"
    )


def fault_in(part: str, error: Exception) -> str:
    return (
        f"ecosweep met a fault of its own in {part} ({described(error)}). Please "
        "report it; with ECOSWEEP_DEBUG=1 it shows the details."
    )


def attempted(
    part: str,
    work: Callable[[], Result],
    instead: Callable[[], Result],
    tell: Callable[[str], object],
) -> Result:
    """What `work` gives. If it fails by a fault of ours, `tell` gets a message, and
    `instead` gives the result."""
    try:
        return work()
    except _NOT_OURS:
        raise
    except Exception as error:
        if is_debugging():
            raise
        tell(f"{fault_in(part, error)} That part is left out, and the rest is sound.")
        return instead()


def warn(message: str) -> None:
    warnings.warn(message, EcosweepWarning, stacklevel=2)
