"""Starting an embedded Ray, or attaching to a cluster."""

import logging
import signal
import socket
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from tenacity import Retrying, stop_after_attempt, stop_after_delay, wait_fixed

from experiments.errors import PoolError
from experiments.pool import environment, internals
from experiments.pool.cleanup import clean_up_after
from thp.core.system import HOME_VARIABLES

START_TRIES = 3
CONNECT_SECONDS = 5.0
PAUSE_SECONDS = 0.5  # between two probes
EMBEDDED_OBJECT_STORE = 256 * 2**20  # bytes; only results pass through it
ADVICE = (
    "Give ray.address or RAY_ADDRESS the head's host:port, or run on this machine with ray.address=local."
)


class StartFailed(PoolError):
    """`ray.init` failed."""


@contextmanager
def embedded(cores: int, gpus: float, warn: Callable[[str], None]) -> Iterator[None]:
    """A Ray of this process's own, which ends with it. It looks for GPUs only if an actor needs `gpus`."""
    for tries_left in reversed(range(START_TRIES)):
        with ExitStack() as stack:
            try:
                ray = _start(stack, cores, None if gpus else 0)
            except StartFailed as error:
                if not tries_left:
                    raise
                warn(f"Ray did not start, perhaps as the machine is busy. Trying again. ({error.__cause__})")
                continue
            if gpus and gpus > (found := ray.cluster_resources().get("GPU", 0)):
                raise PoolError(f"ray.gpus={gpus:g}, but Ray finds {found:g} GPU(s) on this machine.")
            yield
            return


def _start(stack: ExitStack, cores: int, gpus: int | None) -> Any:
    """Gives the module `ray`. Closing the stack ends all that was started, also after a failure."""
    home = Path(tempfile.mkdtemp(prefix="thp-ray-"))
    marks = stack.enter_context(clean_up_after(home))
    variables = environment.embedded(home)
    rays_alone = marks | {name: variables.pop(name) for name in HOME_VARIABLES}
    stack.enter_context(environment.set_variables(variables))
    with environment.set_variables(rays_alone):
        internals.check_network_safety(stack, home)
        internals.adjust_start_and_end(stack)
        return _initialise(
            stack,
            "Ray did not start (run the command again, or add ray.actors=0 to do without Ray)",
            address="local",
            num_cpus=cores,
            num_gpus=gpus,
            resources={"TPU": 0},  # on finding a TPU, Ray would ask a metadata service about it
            include_dashboard=False,
            object_store_memory=EMBEDDED_OBJECT_STORE,
        )


@contextmanager
def attached(address: str) -> Iterator[None]:
    """A connection to a running cluster, which goes on afterwards."""
    if "://" in address:
        raise PoolError(
            f"The Ray address {address} is a dashboard's or Ray Client's, and a sweep needs the head's "
            f"own port (6379 by default), or `ray job submit`. {ADVICE}"
        )
    if address != "auto" and (cause := unreachable(address)):
        raise PoolError(f"Cannot reach a Ray cluster at {address}: {cause}. {ADVICE}")
    failure = f"Cannot attach to a Ray cluster (address {address})"
    with environment.set_variables(environment.DRIVER | environment.SHORT_TIMEOUTS), ExitStack() as stack:
        if internals.lacks_local_node():  # Ray would wait a minute for one
            raise PoolError(
                f"{failure}: no Ray node runs on this machine. Run the sweep on one of the cluster's "
                "machines, join this one with `ray start --address=HEAD:PORT`, or use `ray job submit`."
            )
        _initialise(stack, failure, address=address)
        yield


def unreachable(address: str, patience: float = 0.0) -> str | None:
    """Why nothing answers at host:port, in two tries and `patience` seconds. None if something does."""
    try:
        parts = urlsplit(f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if not host or not port:
        return "that is not of the form host:port"
    enough = stop_after_attempt(2) & stop_after_delay(patience)
    retrying = Retrying(stop=enough, wait=wait_fixed(PAUSE_SECONDS), reraise=True)
    try:
        retrying(socket.create_connection, (host, port), CONNECT_SECONDS).close()
    except (OSError, UnicodeError) as error:
        return str(getattr(error, "strerror", None) or error).lower()
    return None


def _initialise(stack: ExitStack, failure: str, **options: Any) -> Any:
    import ray  # only now: it reads the environment as it is imported

    internals.silence_lost_actors()
    stack.callback(ray.shutdown)
    try:
        with _own_sigterm_handler():
            ray.init(logging_level=logging.CRITICAL, log_to_driver=False, **options)
    except Exception as error:
        raise StartFailed(f"{failure}: {error}") from error
    return ray


@contextmanager
def _own_sigterm_handler() -> Iterator[None]:
    """Put back the caller's handler, which ray.init replaces with one that exits at once."""
    handler = signal.getsignal(signal.SIGTERM)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    try:
        try:
            yield
        finally:
            signal.signal(signal.SIGTERM, handler)
    except SystemExit as ending:
        if ending.code == signal.SIGTERM:  # it came while Ray's handler was in place
            signal.raise_signal(signal.SIGTERM)
        raise
