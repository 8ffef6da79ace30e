"""Compiles generated source once, and keeps the machine code for later processes."""

import gc
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core.registry import cpu_target

from ecosweep.common.errors import EcosweepWarning
from ecosweep.common.files import code_digest, digest, locked, write_text
from ecosweep.common.resources import cache_homes

_ONE_THREAD = threading.Lock()


def _homes() -> Iterator[Path]:
    if chosen := os.environ.get("ECOSWEEP_CACHE"):
        yield Path(chosen)
    yield from (home / "ecosweep" for home in cache_homes())


@cache
def _build() -> str:
    """A hash of the processor and of all versions, so that different ones never share a
    file."""
    return digest(
        cpu_target.target_context.codegen().magic_tuple(),
        numba.__version__,
        sys.version,
        code_digest("engine"),
    )


def slow_processor() -> Iterator[str]:
    """Equal bits need fused multiply-adds, which an x86 processor without them has to
    imitate."""
    triple, _, features = cpu_target.target_context.codegen().magic_tuple()
    if triple.startswith("x86") and not {"+fma", "+fma4"} & set(features.split(",")):
        yield (
            "This processor, as numba sees it, has no fused multiply-add, so paths "
            "run up to 400 times slower. The numbers are the same. Use a newer machine "
            "or partition, and leave NUMBA_CPU_NAME unset."
        )


def warn_if_slow() -> None:
    for warning in slow_processor():
        warnings.warn(warning, EcosweepWarning, stacklevel=2)


def compiled(source: str) -> Any:
    """The `entry` that the source defines, compiled. The source reads `CACHE` to know
    whether to save it."""
    with _ONE_THREAD:
        return _compiled(source)


@contextmanager
def _without_collections() -> Iterator[None]:
    """Going over the compiler's many small objects would add a fifth to its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@cache
@_without_collections()
def _compiled(source: str) -> Any:
    name = f"ecosweep_kernel_{digest(source, _build())}"
    for home in _homes():
        path = home.absolute() / _build() / f"{name}.py"
        with suppress(OSError), ExitStack() as stack:
            path.parent.mkdir(parents=True, exist_ok=True)
            # The lock only saves compiling twice, since numba's writes are atomic.
            stack.enter_context(locked(path.with_suffix(".lock")))
            if not path.is_file() or path.read_bytes() != source.encode():
                write_text(path, source)
            return _from_file(name, path)
    # No folder can be written to, so the code is compiled for this process alone.
    module = ModuleType(name)
    module.__dict__.update(CACHE=False, __file__=name)
    exec(compile(source, name, "exec"), module.__dict__)
    return module.entry


def _from_file(name: str, path: Path) -> Any:
    try:
        return _import(name, path, saved=True)
    except Exception:
        # The saved code is damaged or cannot be written. A fault in the source itself
        # will recur here.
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
