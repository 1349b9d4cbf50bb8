"""Running a link's code with JAX. JAX is imported at the first call, as most links never need it.

The user's own JAX code is not affected: double precision is switched on only around our calls, and they run
on a CPU client of our own.
"""

import functools
import importlib.util
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import binding

from thp.core.arrays import Complex, Real
from thp.core.streams import gaussian
from thp.kernels import cache
from thp.kernels.compile import compiling
from thp.links.base import Link, unit_basebands

BATCH = 16  # samples a call. There is only this one size, so no number of samples needs another compilation.
_COMPILED: dict[tuple, Any] = {}
NO_JAX = (
    "JAX is not installed. It is needed for a link of your own, for wmmse with a channel estimate, and for "
    "the other links if users receive on several antennas. Install it with `pip install jax`. On a Mac with "
    "an Intel processor there is no JAX that is recent enough, so run these on another computer."
)


@functools.cache
def _device() -> Any:
    """A CPU with one thread. With more, batched LAPACK calls can wait for each other for ever."""
    from jaxlib.xla_client import make_cpu_client

    earlier = os.environ.get("PJRT_NPROC")
    os.environ["PJRT_NPROC"] = "1"
    try:
        client: Any = make_cpu_client(asynchronous=False)
        return client.devices()[0]
    finally:
        os.environ.pop("PJRT_NPROC") if earlier is None else os.environ.update(PJRT_NPROC=earlier)


def _compile(function: Callable[..., Any], arguments: tuple) -> Any:
    """The function as machine code for arguments of these shapes, from the disk if it was compiled before."""
    import jax
    import jaxlib
    from jax.experimental import serialize_executable

    device, home = _device(), Path(__file__).parent
    with jax.enable_x64(True), jax.default_device(device):
        lowered = jax.jit(function).lower(*arguments)
        processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
        name = cache.entry_name("link", lowered.as_text(), jax.__version__, jaxlib.__version__, processor)
        if content := cache.read(name, home):
            where = {"backend": device.client, "execution_devices": [device]}
            return serialize_executable.deserialize_and_load(*pickle.loads(content), **where)
        compiled = lowered.compile()
    # A link that calls back into Python, as jax.debug.print does, cannot be stored.
    with suppress(ValueError, TypeError, pickle.PicklingError, jax.errors.JaxRuntimeError):
        cache.write(name, home, pickle.dumps(serialize_executable.serialize(compiled)))
    return compiled


def _identity(link: Link) -> tuple:
    """What a link's results depend on. Each job of a sweep has its own copy of the object."""
    try:
        return type(link), pickle.dumps(vars(link))
    except (TypeError, AttributeError, pickle.PicklingError):
        return (link,)


def _call(function: Callable[..., Any], link: Link, streams: int, *arguments: Any) -> Any:
    key = function, _identity(link), streams, arguments[0].shape
    if key not in _COMPILED:
        if not importlib.util.find_spec("jax"):
            raise ModuleNotFoundError(NO_JAX, name="jax")
        with compiling():
            _COMPILED[key] = _compile(functools.partial(function, link, streams), arguments)
    import jax

    with jax.enable_x64(True):
        return _COMPILED[key](*arguments)


def _batches(samples: Complex) -> Complex:
    """(batches, BATCH, ...). The last sample fills the spare places."""
    if spare := -len(samples) % BATCH:
        samples = np.concatenate([samples, samples[-1:].repeat(spare, 0)])
    return samples.reshape(-1, BATCH, *samples.shape[1:])


def basebands(link: Link, streams: int, E: Complex, gram: Complex, p: Real, alpha: float) -> Complex:
    """`unit_basebands` for a link that runs only in JAX."""
    parts = [_call(unit_basebands, link, streams, batch, gram, p, np.float64(alpha)) for batch in _batches(E)]
    return np.concatenate(parts)[: len(E)]


def _reverse_pass(link: Link, streams: int, E: Any, gram: Any, p: Any, alpha: Any, by_G: Any) -> tuple:
    import jax

    _, back = jax.vjp(lambda E, gram, alpha: unit_basebands(link, streams, E, gram, p, alpha), E, gram, alpha)
    # JAX conjugates complex gradients. A singular sample may have none.
    return tuple(jax.numpy.where(jax.numpy.isfinite(by), by.conj(), 0) for by in back(by_G.conj()))


def pull_back(
    link: Link, streams: int, E: Complex, gram: Complex, p: Real, alpha: float, by_G: Complex
) -> tuple[Complex, Complex, float]:
    """The gradients by E, gram and alpha, from the gradient by_G by `unit_basebands`."""
    cotangents = _batches(by_G)
    cotangents.reshape(-1, *by_G.shape[1:])[len(E) :] = 0
    pairs = zip(_batches(E), cotangents, strict=True)
    parts = [
        _call(_reverse_pass, link, streams, batch, gram, p, np.float64(alpha), by) for batch, by in pairs
    ]
    by_E, by_gram, by_alpha = (np.array(part) for part in zip(*parts, strict=True))
    return by_E.reshape(-1, *E.shape[1:])[: len(E)], by_gram.sum(0), float(by_alpha.sum())


def reads_powers(link: Link, E: Complex, streams: int) -> bool:
    """Whether the directions of the link's beams change with p, tried on random samples shaped like E."""
    key = reads_powers, _identity(link), streams, E.shape[1:]
    if key not in _COMPILED:
        rng, K, S = np.random.default_rng(0), int(E.shape[1]), E.shape[3]
        samples, gram = gaussian(rng, (BATCH, *E.shape[1:])), np.eye(S, dtype=complex)
        weak, strong = (
            basebands(link, streams, samples, gram, rng.uniform(P, 10 * P, K), 1.0) for P in (0.1, 10)
        )
        _COMPILED[key] = not np.allclose(weak, strong, 0, 1e-10)
    return _COMPILED[key]
