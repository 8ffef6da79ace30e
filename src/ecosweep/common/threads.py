"""Work on several threads that Ctrl-C can stop.

Python tells only the main thread of Ctrl-C, and its own pools wait for their tasks,
however long. Here the main thread raises a flag, at which long work looks between its
pieces.
"""

import threading
import time
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_ABANDONED: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)
_GRACE_SECONDS = 0.5
"""How long to wait for workers to notice. One that is compiling takes longer, and ends
by itself."""
_POLL_SECONDS = 0.01
"""Between two looks at whether they have."""


class _AbandonedError(BaseException):
    pass


def stop_if_abandoned() -> None:
    """Ends a worker whose result nobody waits for any more."""
    flag = _ABANDONED.get()
    if flag is not None and flag.is_set():
        raise _AbandonedError


def in_parallel(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    """`function` of each item, in order. The first error, or Ctrl-C, abandons the
    rest."""
    if _ABANDONED.get() is not None:  # This is a worker already, so it starts no more.
        return [function(item) for item in items]
    abandoned = threading.Event()
    waiting = iter(range(len(items)))
    results: dict[int, Result] = {}
    errors: list[BaseException] = []

    def work() -> None:
        _ABANDONED.set(abandoned)
        try:
            for index in waiting:
                stop_if_abandoned()
                results[index] = function(items[index])
        except BaseException as error:
            errors.append(error)
            abandoned.set()

    workers = [
        threading.Thread(target=work, daemon=True)
        for _ in range(min(threads, len(items)))
    ]
    try:
        for worker in workers:
            worker.start()
        for worker in workers:
            worker.join()
    except KeyboardInterrupt:
        abandoned.set()
        deadline = time.monotonic() + _GRACE_SECONDS
        while (
            any(worker.is_alive() for worker in workers) and time.monotonic() < deadline
        ):
            time.sleep(_POLL_SECONDS)
        raise
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(items))]
