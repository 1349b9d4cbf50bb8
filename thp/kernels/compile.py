"""Numba decorators, and a stopwatch that leaves compilation out."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
# No fastmath: sums keep their order, so results do not depend on what the optimiser saw.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


@contextmanager
def _private_names(loss: str) -> Iterator[None]:
    """Warn, and carry on, if the block fails because Numba has dropped a private name."""
    try:
        yield
    except (ImportError, AttributeError) as error:
        warnings.warn(
            f"Numba {numba.__version__} has changed a part that the kernels rely on ({error}). Results are "
            f"not affected, but {loss}. Another version of Numba avoids that.",
            stacklevel=1,
        )


def _jit(function: Callable[..., Any], from_python: bool) -> Any:
    options = {**OPTIONS, "no_cpython_wrapper": not from_python}
    with _private_names("compiling takes longer"):
        from thp.kernels.pipeline import compiler_for

        options["pipeline_class"] = compiler_for(from_python)
    return numba.njit(**options)(function)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and cache it."""
    compiled = _jit(function, from_python=True)
    with _private_names("every process compiles the kernels anew"):
        from thp.kernels.cache import attach
        from thp.kernels.sharing import SharedKernel

        compiled.compile = SharedKernel(compiled, attach(compiled, function))
    return cast(Function, compiled)


def step(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, _jit(function, from_python=False))


def common(*arguments: Any, cost: int) -> Callable[[Function], Function]:
    """Mark a kernel that most runs call with these Numba types, so that spare cores compile it ahead.

    `cost` is the rough time to compile it, beside that of the others. The slowest are started first.
    """

    def mark(compiled: Any) -> Any:
        with suppress(ImportError, AttributeError):  # `kernel` has warned of it
            from thp.kernels import sharing

            if isinstance(compiled.compile, sharing.SharedKernel):
                sharing.COMMON.append((cost, compiled.compile, arguments))
        return compiled

    return mark


def compile_ahead() -> bool:
    """Start to compile the common kernels on the spare cores. False if they are all in the cache."""
    with suppress(ImportError):
        from thp.kernels import sharing

        return sharing.compile_ahead()
    return True


def reals(axes: int) -> Any:
    """The Numba type of a C-ordered real array."""
    return numba.types.Array(numba.float64, axes, "C")


def complexes(axes: int) -> Any:
    """The Numba type of a C-ordered complex array."""
    return numba.types.Array(numba.complex128, axes, "C")


_COMPILING = event.TimingListener()  # of compiling kernels, and of loading them
event.register("numba:compiler_lock", _COMPILING)


@contextmanager
def compiling() -> Iterator[None]:
    """Count the time inside as compilation, which a `Stopwatch` leaves out."""
    _COMPILING.on_start(None)
    try:
        yield
    finally:
        _COMPILING.on_end(None)


def _clock() -> float:
    return time.perf_counter() - (_COMPILING.duration if _COMPILING.done else 0.0)


class Stopwatch:
    """Adds up the time inside `with watch:`, less that spent compiling kernels or loading them."""

    seconds = 0.0

    def __enter__(self) -> None:
        self._start = _clock()

    def __exit__(self, *_: object) -> None:
        self.seconds += _clock() - self._start
