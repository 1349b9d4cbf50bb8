"""Where JAX code runs, and the cache of its machine code.

The user's own JAX code is not affected: our settings hold only around our calls, which run on a CPU client of
our own.
"""

import functools
import hashlib
import importlib.util
import os
import pickle
import warnings
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from sys import modules
from typing import Any

from llvmlite import binding

from thp.kernels import cache
from thp.kernels.compile import compiling

KEPT_IN_MEMORY = 100  # compiled functions. Each holds about 55 memory maps, and Linux allows 65,530.
KEPT_ON_DISK = 1000
NO_JAX = (
    "JAX is not installed. It is needed for any part that is written with jax.numpy, for wmmse with a "
    "channel estimate, and for the other links if users receive on several antennas. Install it with "
    "`pip install jax`. On a Mac with an Intel processor there is no JAX that is recent enough, so run these "
    "on another computer."
)
FORKED = (
    "JAX cannot compile in a process that was forked after JAX had run: it would hang. Start your processes "
    'with spawn, as in multiprocessing.get_context("spawn").Pool()'
)
_HOME = Path(__file__).parent
_compiled: OrderedDict[str, Any] = OrderedDict()
_forked = False


def _note_fork() -> None:
    global _forked
    started = getattr(modules.get("jax._src.xla_bridge"), "_backends", None)
    _forked = bool(started or _device.cache_info().currsize)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


@functools.cache
def _device() -> Any:
    """A CPU with one thread. With more, batched LAPACK calls can wait for each other for ever."""
    import jax

    earlier = os.environ.get("PJRT_NPROC")
    os.environ["PJRT_NPROC"] = "1"
    try:
        from jaxlib.xla_client import make_cpu_client

        client: Any = make_cpu_client(asynchronous=False)
        return client.devices()[0]
    except (ImportError, AttributeError, TypeError) as error:
        warnings.warn(
            f"JAX {jax.__version__} has changed a part that thp relies on ({error}). Results are not "
            "affected. If a solve hangs, set the environment variable PJRT_NPROC=1.",
            stacklevel=1,
        )
        return jax.devices("cpu")[0]
    finally:
        os.environ.pop("PJRT_NPROC") if earlier is None else os.environ.update(PJRT_NPROC=earlier)


@functools.cache
def imported() -> Any:
    """The module `jax`, or an error that says how to get it."""
    if not importlib.util.find_spec("jax"):
        raise ModuleNotFoundError(NO_JAX, name="jax")
    with compiling():
        import jax  # `import_module` would make every result depend on all of thp
    return jax


@contextmanager
def our_settings() -> Iterator[None]:
    """Set JAX to double precision, and to NumPy's rules for broadcasting and for mixed types."""
    import jax

    with (
        jax.enable_x64(True),
        jax.disable_jit(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


@functools.cache
def _own_source() -> str:
    """The hash of the code that turns a trace into the function that is compiled."""
    return hashlib.sha256((_HOME / "program.py").read_bytes()).hexdigest()


def _stored(name: str) -> Any:
    """The machine code that an earlier process left on the disk, or None."""
    with suppress(ImportError, AttributeError, TypeError):  # JAX calls this module experimental
        from jax.experimental.serialize_executable import deserialize_and_load

        if content := cache.read(name, _HOME):
            where = {"backend": _device().client, "execution_devices": [_device()]}
            return deserialize_and_load(*pickle.loads(content), **where)
    return None


def _store(name: str, compiled: Any) -> None:
    with suppress(ImportError, AttributeError, ValueError, TypeError, RuntimeError, pickle.PickleError):
        from jax.experimental.serialize_executable import serialize

        cache.write(name, _HOME, pickle.dumps(serialize(compiled)))
        cache.prune("jax", _HOME, KEPT_ON_DISK)


def machine_code(function: Callable[..., Any], arguments: tuple, key: tuple | None) -> Any:
    """The function, compiled for arguments of these shapes. Call it under `our_settings`.

    The key must hold all that decides the code. Without one, the code is neither looked up nor kept.
    """
    import jax
    import jaxlib

    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    name = cache.entry_name("jax", key, jax.__version__, jaxlib.__version__, processor, _own_source())
    if name in _compiled:
        _compiled.move_to_end(name)
        return _compiled[name]
    if _forked:
        raise RuntimeError(FORKED)
    with jax.default_device(_device()):
        lowered = jax.jit(function).lower(*arguments)  # stored code needs this too, as it loads LAPACK
    if not (compiled := key and _stored(name)):
        compiled = lowered.compile()
        if not key:
            return compiled
        _store(name, compiled)
    _compiled[name] = compiled
    if len(_compiled) > KEPT_IN_MEMORY:
        _compiled.popitem(last=False)
    return compiled
