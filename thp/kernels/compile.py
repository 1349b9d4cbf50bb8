"""Numba decorators, and a stopwatch that leaves compilation out."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
# No fastmath: sums keep their order, so results do not depend on what the optimiser saw.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and cache it."""
    compiled = numba.njit(**OPTIONS)(function)
    try:
        from thp.kernels.cache import attach

        attach(compiled, function)
    except (ImportError, AttributeError) as error:
        warnings.warn(
            f"Numba {numba.__version__} has changed what the kernel cache relies on ({error}). Results are "
            "not affected, but every process compiles the kernels anew. An earlier Numba avoids that.",
            stacklevel=1,
        )
    return cast(Function, compiled)


def step(function: Function) -> Function:
    """Compile a function that only kernels call."""
    options: dict[str, Any] = {**OPTIONS, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


class _Compiling(event.Listener):
    """The time that this process has spent compiling kernels or loading them."""

    seconds, depth, since = 0.0, 0, 0.0

    def on_start(self, _: Any) -> None:
        self.depth += 1
        if self.depth == 1:
            self.since = time.perf_counter()

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.perf_counter() - self.since


_COMPILING = _Compiling()
event.register("numba:compiler_lock", _COMPILING)


@contextmanager
def compiling() -> Iterator[None]:
    """Count the time inside as compilation, which a `Stopwatch` leaves out."""
    _COMPILING.on_start(None)
    try:
        yield
    finally:
        _COMPILING.on_end(None)


class Stopwatch:
    """Adds up the time inside `with watch:`, less that spent compiling kernels or loading them."""

    def __init__(self) -> None:
        self.seconds = self._start = 0.0

    def __enter__(self) -> None:
        self._start = time.perf_counter() - _COMPILING.seconds

    def __exit__(self, *_: object) -> None:
        self.seconds += time.perf_counter() - _COMPILING.seconds - self._start
