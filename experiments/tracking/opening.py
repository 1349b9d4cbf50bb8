"""Choosing the backend and the experiment for a results folder."""

from experiments.store import read_sweeps
from experiments.tracking.database import Database
from experiments.tracking.destination import Destination
from experiments.tracking.mirror import REPORT, Mirror
from experiments.tracking.patience import Patience
from experiments.tracking.run import Experiment
from experiments.tracking.schema import prepare


def open_mirror(destination: Destination, patience: Patience) -> Mirror:
    folder, experiment = destination.folder, _experiment(destination)
    if path := destination.database:
        prepare(path, replace_damaged=destination.embedded)
        return Mirror(folder, Database(path, experiment, folder / REPORT), patience)
    from experiments.tracking.server import Server  # imports MLflow, which a database file does without

    return Mirror(folder, Server(destination.uri, experiment, patience), patience)


def _experiment(destination: Destination) -> Experiment:
    """In a shared store, folders of one name differ by their first sweep's id, which moves with them."""
    name = destination.folder.name[:200] or "results"
    if destination.embedded:
        return Experiment("embedded", name)
    first = next(iter(read_sweeps(destination.folder)), "")
    return Experiment(first, f"{name}-{first.rpartition('-')[2]}")
