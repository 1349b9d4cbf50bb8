"""The actors of a sweep, as the driver sees them: starting them, checking their code, and ending them."""

import pickle
import time
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import ray
from ray import cloudpickle
from ray.exceptions import RayError

from experiments.errors import PoolError
from experiments.planning.settings import RaySettings
from experiments.pool.backlog import JobPart
from experiments.pool.connection import unreachable
from experiments.pool.environment import ONE_THREAD, real_home
from experiments.pool.worker import WorkerSetup, versions

LEAST_DEMAND = 4  # pending actors beyond a cluster's CPUs
FAILED_STARTS = 8  # in a row, beyond one an actor, before giving up
RECOUNT_SECONDS = 2.0
PATIENCE_SECONDS = 30.0  # without any actor, before the user is told
OUTAGE_SECONDS = 30.0  # without an answer from the head. After 60 s Ray itself ends this process
GIB = 2**30

Resources = dict[str, float]  # of a node, under Ray's names


def actor_class(variables: Mapping[str, str]) -> Any:
    """The Ray class of actors with these environment variables.

    It is local so that it travels by value: a node that lacks this package can still say so.
    """

    class Simulator:
        def start(self, setup):  # type: ignore[no-untyped-def]  # annotations would travel too
            node = ray.get_runtime_context().get_node_id(), ray.util.get_node_ip_address()
            try:
                from experiments.pool.worker import Worker

                self.worker = Worker(pickle.loads(setup))
            except Exception as error:
                return node, f"{type(error).__name__}: {error}"
            return node, self.worker.versions

        def run(self, request, bundles):  # type: ignore[no-untyped-def]
            return self.worker.run(request, bundles)

    # No restarts: after a node is lost, calls to a restarting actor hang until a CPU is free.
    options: dict[str, Any] = {"num_cpus": 1, "max_restarts": 0, "enable_task_events": False}
    return ray.remote(runtime_env={"env_vars": dict(variables)}, **options)(Simulator)


class Actor:
    """Pending until it has a CPU and has reported its code. Then it is ready, and runs a batch at a time."""

    def __init__(self, remote_class: Any, setup: WorkerSetup) -> None:
        self.handle = remote_class.remote()
        self.awaited: Any = self.handle.start.remote(cloudpickle.dumps(setup))  # the answer due, or None
        self.ready = False
        self.batch: list[JobPart] = []
        self.since = 0.0  # when it was sent that batch


class ActorPool:
    """Keeps as many actors as there is work and room for.

    On a cluster it asks for more than fit. Those pending actors are the request to the autoscaler, they
    start on any node that joins, and unlike `request_resources` they vanish with a driver that is killed.
    """

    def __init__(self, settings: RaySettings, setup: WorkerSetup, warn: Callable[[str], None]) -> None:
        self.actors: list[Actor] = []
        self._settings = settings
        self._setup = setup
        self._class = actor_class(ONE_THREAD | ({} if settings.address else real_home()))
        self._options: dict[str, Any] = {"num_gpus": settings.gpus}
        self._versions = versions(setup.code)
        self._warn = cache(warn)  # each warning is given once
        self._refused: dict[str, str] = {}  # by a node's id, why no further actor is placed on it
        self._failed_starts = self._largest = 0
        self._cpus = 0
        self._counted = -RECOUNT_SECONDS
        self._idle_since = time.monotonic()

    @property
    def ready(self) -> list[Actor]:
        return [actor for actor in self.actors if actor.ready]

    def resize(self, waiting: int) -> None:
        """Start or stop actors, with so many parts of work not yet handed out."""
        self._recount_cpus()
        spare = [actor for actor in self.actors if not actor.batch]
        most = self._settings.actors or self._cpus + max(self._cpus, LEAST_DEMAND)
        for _ in range(min(most - len(self.actors), waiting - len(spare))):
            self.actors.append(Actor(self._class.options(**self._options), self._setup))
        for actor in sorted(spare, key=lambda actor: not actor.ready)[waiting:]:
            self.remove(actor)

    def check_startup(self, actor: Actor) -> None:
        """Read a new actor's report, and set the actor to work only if it has the driver's code."""
        try:
            (node, address), theirs = ray.get(actor.awaited)
        except RayError as error:
            self._largest = max(self._largest, len(self.actors))  # a dying node can take them all at once
            self.remove(actor)
            self._failed_starts += 1
            if self._failed_starts > FAILED_STARTS + self._largest:
                raise PoolError(f"Ray's actors keep failing to start: {error}") from error
            return
        self._failed_starts = 0
        if theirs == self._versions:
            actor.ready, actor.awaited = True, None
        else:
            self._refuse(actor, node, address, theirs)

    def remove(self, actor: Actor) -> None:
        self.actors.remove(actor)
        ray.kill(actor.handle)

    def _refuse(self, actor: Actor, node: str, address: str, theirs: dict[str, str] | str) -> None:
        if isinstance(theirs, str):
            fault = f"cannot load the sweep's code ({theirs})"
        else:
            differing = [name for name, own in self._versions.items() if theirs.get(name) != own]
            fault = f"has other code than the driver's ({', '.join(differing)})"
        self.remove(actor)
        self._refused[node] = f"The node {address} {fault}."
        self._options["label_selector"] = {"ray.io/node-id": f"!in({','.join(self._refused)})"}
        self._warn(f"{self._refused[node]} It gets no work.")

    def _recount_cpus(self) -> None:
        now = time.monotonic()
        if now - self._counted < RECOUNT_SECONDS:
            return
        self._counted = now
        nodes = _usable_nodes(self._refused)
        self._cpus = int(sum(held["CPU"] for held in nodes))
        self._reserve_memory(nodes)
        if self.ready:
            self._idle_since = now
        elif self._refused and not self._cpus:
            refusals = " ".join(dict.fromkeys(self._refused.values()))
            raise PoolError(
                f"No worker can be used. {refusals} Install the same version on every "
                "node, leave the code as it is while a sweep starts, and run the command again."
            )
        elif now - self._idle_since > PATIENCE_SECONDS:
            also = " An actor also needs its share of a GPU." if self._settings.gpus else ""
            self._warn(f"Waiting for a free CPU: the Ray cluster has {self._cpus}.{also} See `ray status`.")

    def _reserve_memory(self, nodes: list[Resources]) -> None:
        """Only where it is scarce, since an autoscaler may not know the memory of the nodes that it can add.

        One actor always fits on the largest node, in case the estimate is too high.
        """
        needed = (self._settings.memory_gib or 0) * GIB
        if any(held["memory"] < held["CPU"] * needed for held in nodes):
            self._options["memory"] = int(min(needed, max(held["memory"] for held in nodes)))
            self._warn(f"Memory limits the actors, as each needs {needed / GIB:.3g} GiB. See ray.memory_gib.")


def _usable_nodes(refused: Mapping[str, str]) -> list[Resources]:
    """What each node that may get actors holds. Raises a PoolError if Ray can no longer serve us."""
    context = ray.get_runtime_context()
    if cause := unreachable(context.gcs_address, OUTAGE_SECONDS):  # the next call would block
        raise PoolError(f"Lost Ray's head at {context.gcs_address}: {cause}. Run the command again.")
    living = {node["NodeID"]: node["Resources"] for node in ray.nodes() if node["Alive"]}
    if context.get_node_id() not in living:
        raise PoolError("Ray's node on this machine has died. Run the command again.")
    return [held for node, held in living.items() if node not in refused and "CPU" in held]
