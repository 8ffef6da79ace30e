"""Compiles generated source once, and keeps the machine code for later processes."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from filelock import FileLock
from numba.core.registry import cpu_target

from ecosweep.files import code_digest, digest, write_text
from ecosweep.resources import cache_homes

# A holder that is this slow has died on a file system that keeps its lock. numba's writes are atomic anyway.
_PATIENCE_SECONDS = 300
_ONE_THREAD = threading.Lock()


def _homes() -> Iterator[Path]:
    if chosen := os.environ.get("ECOSWEEP_CACHE"):
        yield Path(chosen)
    yield from (home / "ecosweep" for home in cache_homes())


@cache
def _build() -> str:
    """Differs between processors and between versions, which therefore never share a file."""
    return digest(
        cpu_target.target_context.codegen().magic_tuple(), numba.__version__, sys.version, code_digest("engine")
    )


def compiled(source: str) -> Any:
    """The `entry` that the source defines, compiled. The source reads `CACHE` to know whether to save it."""
    with _ONE_THREAD:
        return _compiled(source)


@cache
def _compiled(source: str) -> Any:
    name = f"ecosweep_kernel_{digest(source, _build())}"
    for home in _homes():
        path = home.absolute() / _build() / f"{name}.py"
        with suppress(OSError), ExitStack() as stack:
            path.parent.mkdir(parents=True, exist_ok=True)
            with suppress(TimeoutError, NotImplementedError):
                stack.enter_context(FileLock(path.with_suffix(".lock"), timeout=_PATIENCE_SECONDS))
            if not path.is_file() or path.read_bytes() != source.encode():
                write_text(path, source)
            return _from_file(name, path)
    module = ModuleType(name)
    module.__dict__["CACHE"] = False
    exec(compile(source, name, "exec"), module.__dict__)
    return module.entry


def _from_file(name: str, path: Path) -> Any:
    try:
        return _import(name, path, saved=True)
    except Exception:
        # The saved code is damaged or cannot be written. A fault in the source itself will recur here.
        for saved in path.parent.glob(f"__pycache__/{name}*"):
            saved.unlink(missing_ok=True)
        return _import(name, path, saved=False)


def _import(name: str, path: Path, saved: bool) -> Any:
    spec = spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = module_from_spec(spec)
    module.__dict__["CACHE"] = saved
    spec.loader.exec_module(module)
    return module.entry
