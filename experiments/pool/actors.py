"""The actors of a sweep, as the driver sees them: starting them, checking their code, and ending them."""

import pickle
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import ray
from ray import cloudpickle
from ray.exceptions import RayError

from experiments.errors import PoolError
from experiments.pool.backlog import Encoder, JobPart, Progress
from experiments.pool.connection import unreachable
from experiments.pool.shipping import InputBundler
from experiments.pool.worker import Request, WorkerSetup, versions

LEAST_DEMAND = 4  # pending actors beyond a cluster's CPUs
FAILED_STARTS = 8  # in a row, beyond one an actor, before giving up
RECOUNT_SECONDS = 2.0
PATIENCE_SECONDS = 30.0  # without any actor, before the user is told
OUTAGE_SECONDS = 30.0  # without an answer from the head. After 60 s Ray itself ends this process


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


class SentBatch(NamedTuple):
    """A batch that an actor holds."""

    batch: list[JobPart]
    answer: ray.ObjectRef


class Actor:
    """Pending until it has a CPU and has reported its code; then it holds up to two batches."""

    def __init__(self, remote_class: Any, setup: WorkerSetup) -> None:
        self._handle = remote_class.remote()
        self.startup: ray.ObjectRef | None = self._handle.start.remote(cloudpickle.dumps(setup))
        self.calls: deque[SentBatch] = deque()
        self._since = time.monotonic()

    @property
    def awaited(self) -> ray.ObjectRef | None:
        """The next answer that is due."""
        return self.calls[0].answer if self.calls else self.startup

    @property
    def seconds(self) -> float:
        """How long the first batch has been running, at most."""
        return time.monotonic() - self._since

    def send(
        self, batch: list[JobPart], encode: Encoder, seconds: float, inputs: InputBundler | None
    ) -> None:
        if not self.calls:
            self._since = time.monotonic()
        jobs = list({id(part.job): part.job for part in batch}.values())
        places = {id(job): place for place, job in enumerate(jobs)}
        jobs, bundles = inputs.prepare(jobs) if inputs else (jobs, {})
        request = Request(jobs, [(places[id(part.job)], part.seed) for part in batch], encode, seconds)
        self.calls.append(SentBatch(batch, self._handle.run.remote(cloudpickle.dumps(request), bundles)))

    def receive(self) -> tuple[list[JobPart], Progress, float]:
        """The first batch, with the worker's reply and seconds. Raises a RayError if the actor is lost."""
        reply, seconds = ray.get(self.calls[0].answer)
        self._since = time.monotonic()
        return self.calls.popleft().batch, reply, seconds

    def kill(self) -> None:
        ray.kill(self._handle)


class ActorPool:
    """Keeps as many actors as there is work and room for.

    On a cluster it asks for more than fit. Those pending actors are the request to the autoscaler, they
    start on any node that joins, and unlike `request_resources` they vanish with a driver that is killed.
    """

    def __init__(
        self, setup: WorkerSetup, variables: Mapping[str, str], most: int | None, warn: Callable[[str], None]
    ) -> None:
        self.actors: list[Actor] = []
        self._class = actor_class(variables)
        self._setup = setup
        self._versions = versions(setup.code)
        self._most = most
        self._warn = warn
        self._refused: set[str] = set()  # the ids of nodes, on which no further actor is placed
        self._refusals: dict[str, None] = {}
        self._failed_starts = 0
        self._cpus = 0
        self._counted = -RECOUNT_SECONDS
        self._idle_since: float | None = time.monotonic()

    @property
    def ready(self) -> list[Actor]:
        return [actor for actor in self.actors if actor.startup is None]

    def resize(self, waiting: int) -> None:
        """Start or stop actors, with so many parts of work not yet handed out."""
        self._recount_cpus()
        spare = [actor for actor in self.actors if not actor.calls]
        most = self._most or self._cpus + max(self._cpus, LEAST_DEMAND)
        for _ in range(min(most - len(self.actors), waiting - len(spare))):
            self.actors.append(Actor(self._placed_class(), self._setup))
        for actor in sorted(spare, key=lambda actor: actor.startup is not None)[waiting:]:
            self.remove(actor)

    def check_startup(self, actor: Actor) -> None:
        """Read a new actor's report, and set the actor to work only if it has the driver's code."""
        assert actor.startup is not None
        try:
            (node, address), theirs = ray.get(actor.startup)
        except RayError as error:
            self.remove(actor)
            self._failed_starts += 1
            if self._failed_starts > FAILED_STARTS + len(self.actors):
                raise PoolError(f"Ray's actors keep failing to start: {error}") from error
            return
        self._failed_starts = 0
        if theirs == self._versions:
            actor.startup = None
        else:
            self._refuse(actor, node, address, theirs)

    def remove(self, actor: Actor) -> None:
        self.actors.remove(actor)
        actor.kill()

    def _placed_class(self) -> Any:
        if not self._refused:
            return self._class
        return self._class.options(label_selector={"ray.io/node-id": f"!in({','.join(self._refused)})"})

    def _refuse(self, actor: Actor, node: str, address: str, theirs: dict[str, str] | str) -> None:
        if isinstance(theirs, str):
            fault = f"cannot load the sweep's code ({theirs})"
        else:
            differing = [name for name, own in self._versions.items() if theirs.get(name) != own]
            fault = f"has other code than the driver's ({', '.join(differing)})"
        refusal = f"The node {address} {fault}."
        self.remove(actor)
        self._refused.add(node)
        if refusal not in self._refusals:
            self._refusals[refusal] = None
            self._warn(f"{refusal} It gets no work.")

    def _recount_cpus(self) -> None:
        now = time.monotonic()
        if now - self._counted < RECOUNT_SECONDS:
            return
        self._counted = now
        self._cpus = _count_cpus(self._refused)
        if self.ready:
            self._idle_since = now
        elif self._refused and not self._cpus:
            raise PoolError(
                f"No worker can be used. {' '.join(self._refusals)} Install the same version on every "
                "node, leave the code as it is while a sweep starts, and run the command again."
            )
        elif self._idle_since is not None and now - self._idle_since > PATIENCE_SECONDS:
            self._idle_since = None
            self._warn(f"Waiting for a free CPU: the Ray cluster has {self._cpus}. See `ray status`.")


def _count_cpus(refused: set[str]) -> int:
    """The CPUs of the living nodes that may be used. Raises a PoolError if Ray can no longer serve us."""
    context = ray.get_runtime_context()
    if cause := unreachable(context.gcs_address, OUTAGE_SECONDS):  # the next call would block
        raise PoolError(f"Lost Ray's head at {context.gcs_address}: {cause}. Run the command again.")
    living = {node["NodeID"]: node["Resources"].get("CPU", 0) for node in ray.nodes() if node["Alive"]}
    if context.get_node_id() not in living:
        raise PoolError("Ray's node on this machine has died. Run the command again.")
    return int(sum(cpus for node, cpus in living.items() if node not in refused))
