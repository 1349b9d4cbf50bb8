"""Bring a results folder's MLflow up to date, and serve it on 127.0.0.1 until Ctrl-C."""

import os
import socket
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from importlib.metadata import entry_points

from experiments.invocation import CommandParser, fail
from experiments.store.layout import Layout, StoreError
from experiments.tracking.destination import LIGHT_SERVER, NO_CATALOGUE, PORT, Destination
from thp.core.system import hand_over_to

HOST = "127.0.0.1"
PORTS = range(PORT, PORT + 50)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = CommandParser("ui", __doc__)
    parser.add_results_folder(optional=True)
    add = parser.add_argument
    add("--port", type=int, help=f"the port of the web page (default: the first free one from {PORT})")
    add("--uri", help="the sweep's tracking.uri, if it had one (default: the folder's own mlflow.db)")
    given = parser.parse_args(arguments)
    destination = Destination.choose(given.folder, given.uri) if given.uri else Destination.own(given.folder)
    os.environ.update(destination.variables | NO_CATALOGUE | LIGHT_SERVER)
    try:
        Layout(given.folder).check_format()
        port = PORT if destination.served else _free_port(PORTS if given.port is None else [given.port])
        print(f"Open {destination.link(*_catch_up(destination), port)}", flush=True)
    except StoreError as error:
        return fail(error)
    except KeyboardInterrupt:
        return 130
    if destination.served:
        return 0
    print("MLflow takes a few seconds to start. Ctrl-C ends it.", flush=True)
    os.environ["MLFLOW_BACKEND_STORE_URI"] = destination.uri  # not an argument, which any user can list
    options = ["--host", HOST, "--port", str(port), "--workers", "1", "--uvicorn-opts", "--log-level=warning"]
    options += ["--app-name", "thp"] if entry_points(group="mlflow.app", name="thp") else []  # by an install
    hand_over_to([sys.executable, "-m", "mlflow", "server", *options])


def _catch_up(destination: Destination) -> tuple[str, str]:
    """Update MLflow, unless a running sweep is doing so. Returns the experiment's id and the view to open."""
    from experiments.tracking.mirror import describe_error, mirror_lock, open_mirror
    from experiments.tracking.timeouts import ProgressTimer

    try:
        with ExitStack() as stack:
            try:
                stack.enter_context(mirror_lock(destination, 0))
                finished = Layout(destination.folder).table.exists()
            except TimeoutError:
                finished = False
            mirror = open_mirror(destination, ProgressTimer())
            if finished:
                print("Bringing MLflow up to date.", flush=True)
                mirror.catch_up()
    except Exception as error:
        raise StoreError(f"Cannot open the folder's MLflow: {describe_error(error, destination)}") from None
    return mirror.experiment, "summaries" if finished else "convergence"


def _free_port(ports: Sequence[int]) -> int:
    for port in ports:
        try:
            with socket.create_server((HOST, port)) as probe:
                return probe.getsockname()[1]
        except (OSError, OverflowError) as error:
            cause = getattr(error, "strerror", None) or error
    raise StoreError(f"Cannot serve on port {ports[-1]}: {cause}. Name another with --port.")


if __name__ == "__main__":
    sys.exit(main())
