"""The environment variables that Ray's processes and the actors start with."""

import os
import secrets
import site
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from experiments.errors import PoolError
from thp.core import system

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("BLIS", "MKL", "NUMBA", "OMP", "OPENBLAS")}
ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"

# For any driver, embedded or attached.
DRIVER = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1",  # or SIGTERM prints a C++ stack
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # or `uv run` uploads the working folder, results included
}

# For an attached driver: something that listens but is not Ray would hold it for minutes.
SHORT_TIMEOUTS = {"RAY_NUM_REDIS_GET_RETRIES": "1", "RAY_py_gcs_connect_timeout_s": "5"}

# For an embedded Ray, which starts slowly on a busy machine.
LONG_TIMEOUTS = {"RAY_gcs_server_port_wait_time_s": "120", "RAY_worker_register_timeout_seconds": "300"}

TOKEN = secrets.token_hex(32)  # one a process, since Ray keeps the first that it reads
BOOTSTRAP = "ray_bootstrap_config.yaml"


def embedded(home: Path) -> dict[str, str]:
    """Variables that keep an embedded Ray on loopback and silent. Fills `home`, its private home."""
    # A head that finds no such file asks the cloud metadata services who hosts it.
    (home / BOOTSTRAP).write_text("provider: {type: local}\n", "utf-8")
    return {
        **{name: os.environ.get(name, value) for name, value in LONG_TIMEOUTS.items()},
        **DRIVER,
        **ONE_THREAD,
        **dict.fromkeys(system.HOME_VARIABLES, str(home)),
        "PYTHONUSERBASE": site.getuserbase(),  # packages installed with --user stay importable
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # listen on 127.0.0.1, and look for no other address
        "RAY_AUTH_MODE": "token",  # other users of this machine can reach loopback too
        "RAY_AUTH_TOKEN": TOKEN,
        "RAY_enable_worker_prestart": "0",  # the actors have their own environment, and cannot use those
        "RAY_prestart_worker_first_driver": "0",
        "RAY_worker_niceness": "0",
    } | _temporary_folder()


def real_home() -> dict[str, str]:
    """Variables that give an actor of an embedded Ray the user's home folder back."""
    return {name: os.environ.get(name) or str(Path.home()) for name in system.HOME_VARIABLES}


def _temporary_folder() -> dict[str, str]:
    """Ray's sockets lie in its temporary folder, and a socket's path is short."""
    if (longest := system.longest_socket_path()) is None:
        return {}
    socket = f"/ray/session_YYYY-MM-DD_hh-mm-ss_micros_{os.getpid()}/sockets/plasma_store"
    room = longest - len(socket)
    if (chosen := os.environ.get("RAY_TMPDIR")) is None:
        return {"RAY_TMPDIR": "/tmp"} if len(os.fsencode(os.environ.get("TMPDIR", ""))) > room else {}
    if len(os.fsencode(chosen.rstrip("/"))) > room:
        raise PoolError(
            f"RAY_TMPDIR={chosen} is too long for the sockets that Ray puts there. "
            f"Unset it, or name a folder of at most {room} bytes."
        )
    return {}


@contextmanager
def set_variables(variables: Mapping[str, str]) -> Iterator[None]:
    """Set variables of this process for a while."""
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
        os.environ.update(before)
