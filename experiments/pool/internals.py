"""All that the pool needs of Ray and that Ray does not promise to keep.

A convenience that a release has renamed is done without. A network guard is not.
"""

import importlib
import ipaddress
import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import ModuleType

from experiments.errors import PoolError
from experiments.pool.environment import BOOTSTRAP

TESTED = "2.61"


@contextmanager
def check_network_safety(home: Path) -> Iterator[None]:
    """Confirm, before an embedded Ray starts in its environment, that it will contact nothing outside."""
    import ray

    if Path(os.path.expanduser(f"~/{BOOTSTRAP}")) != home / BOOTSTRAP:  # noqa: PTH111  # as Ray looks it up
        raise _unsafe_start(f"it would not find our {BOOTSTRAP}, which keeps it from cloud metadata services")
    with ExitStack() as stack:
        # The variable that keeps Ray on loopback is too late for a caller that has imported it already.
        if constants := _module_with("ray._private.ray_constants", name := "ENABLE_RAY_CLUSTER"):
            stack.callback(setattr, constants, name, getattr(constants, name))
            setattr(constants, name, False)
        if not ray.is_initialized() and not ipaddress.ip_address(ray.util.get_node_ip_address()).is_loopback:
            raise _unsafe_start("it would listen on the network, not only on 127.0.0.1")
        sources = Path(ray.__file__).with_name("dashboard").rglob("*usage*.py")
        if not any(BOOTSTRAP.encode() in source.read_bytes() for source in sources):
            raise _unsafe_start(
                f"it no longer reads {BOOTSTRAP}, which keeps it from cloud metadata services"
            )
        yield


@contextmanager
def end_processes_directly() -> Iterator[None]:
    """On Windows, Ray ends its processes with Ctrl-Break. That fails for a caller that has no console."""
    with ExitStack() as stack:
        if services := _module_with("ray._private.services", "ConsolePopen"):
            process = services.ConsolePopen
            stack.callback(setattr, process, "terminate", process.terminate)
            process.terminate = subprocess.Popen.terminate
        yield


def lacks_local_node() -> bool:
    """Whether it is certain that no Ray node runs on this machine."""
    services = _module_with("ray._private.services", "find_node_ids")
    return services is not None and not services.find_node_ids()


def silence_lost_actors() -> None:
    """Ray prints each actor's death, whatever log_to_driver says. The pool reports those itself."""
    if worker := _module_with("ray._private.worker", name := "_worker_logs_enabled"):
        setattr(worker, name, False)


def _module_with(module: str, name: str) -> ModuleType | None:
    """The module, if this release of Ray has it and the name in it."""
    try:
        found = importlib.import_module(module)
    except ImportError:
        return None
    return found if hasattr(found, name) else None


def _unsafe_start(cause: str) -> PoolError:
    import ray

    return PoolError(
        f"Ray {ray.__version__} was not started, because {cause}. Install ray=={TESTED}.*, or run without "
        "Ray with ray.actors=0, or start a cluster yourself and give ray.address."
    )
