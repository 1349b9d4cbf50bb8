"""All that the pool needs of Ray and that Ray does not promise to keep.

A convenience that a release has renamed is done without. A network guard is not.
"""

import ipaddress
import os
import subprocess
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from tenacity import retry, retry_if_exception_type, stop_after_delay, wait_fixed

from experiments.errors import PoolError
from experiments.pool.environment import BOOTSTRAP

TESTED = "2.61"
NODE_SECONDS = 90.0


def check_network_safety(stack: ExitStack, home: Path) -> None:
    """Confirm, before an embedded Ray starts in its environment, that it will contact nothing outside."""
    import ray

    if Path(os.path.expanduser(f"~/{BOOTSTRAP}")) != home / BOOTSTRAP:  # noqa: PTH111  # as Ray looks it up
        raise _unsafe_start(f"it would not find our {BOOTSTRAP}, which keeps it from cloud metadata services")
    # The variable that keeps Ray on loopback is too late for a caller that has imported it already.
    _replace(stack, "ray_constants:ENABLE_RAY_CLUSTER", lambda _: False)
    if not ray.is_initialized() and not ipaddress.ip_address(ray.util.get_node_ip_address()).is_loopback:
        raise _unsafe_start("it would listen on the network, not only on 127.0.0.1")
    sources = Path(ray.__file__).with_name("dashboard").rglob("*usage*.py")
    if not any(BOOTSTRAP.encode() in source.read_bytes() for source in sources):
        raise _unsafe_start(f"it no longer reads {BOOTSTRAP}, which keeps it from cloud metadata services")


def adjust_start_and_end(stack: ExitStack) -> None:
    """Make an embedded Ray wait longer for its node, and end its processes directly.

    It would give a node 30 seconds. On Windows it would send Ctrl-Break, which needs a console.
    """
    again = retry_if_exception_type(RuntimeError)
    patiently = retry(retry=again, stop=stop_after_delay(NODE_SECONDS), wait=wait_fixed(0.1), reraise=True)
    _replace(stack, "services:get_node", patiently)
    _replace(stack, "services:ConsolePopen.terminate", lambda _: subprocess.Popen.terminate)


def lacks_local_node() -> bool:
    """Whether it is certain that no Ray node runs on this machine."""
    with suppress(ImportError, AttributeError):
        return not resolve_name("ray._private.services:find_node_ids")()
    return False


def silence_lost_actors() -> None:
    """Ray prints each actor's death, whatever log_to_driver says. The pool reports those itself."""
    _replace(ExitStack(), "worker:_worker_logs_enabled", lambda _: False)


def _replace(stack: ExitStack, path: str, change: Callable[[Any], Any]) -> None:
    """Change the value at `module:name` in `ray._private` until the stack closes, if this release has it."""
    module, _, dotted = path.partition(":")
    inner, _, name = dotted.rpartition(".")
    with suppress(ImportError, AttributeError):
        owner = resolve_name(f"ray._private.{module}:{inner}")
        stack.callback(setattr, owner, name, old := getattr(owner, name))
        setattr(owner, name, change(old))


def _unsafe_start(cause: str) -> PoolError:
    import ray

    return PoolError(
        f"Ray {ray.__version__} was not started, because {cause}. Install ray=={TESTED}.*, or run without "
        "Ray with ray.actors=0, or start a cluster yourself and give ray.address."
    )
