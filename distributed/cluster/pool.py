"""A pool of long-lived actors that follows the size of the cluster and of the queue."""

import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from moead_ad.errors import InputError

from .jobs import Job
from .ray_internals import draining_nodes, living_process
from .versions import fingerprint

_SURPLUS = 8  # the fewest unmet requests that are kept before the autoscaler
_MOST_STARTS_AT_ONCE = 64
_MOST_FAILED_STARTS = 10  # one after the other, with no worker running
_CENSUS_SECONDS = 2.0
_NOTICE_SECONDS = 0.25  # how long a node may be draining before we know


@dataclass(eq=False)
class Worker:
    actor: Any
    call: Any = None  # what it is doing; None when idle
    node: str | None = None  # None until it has started and been checked
    batch: list[Job] = field(default_factory=list)
    prepared: set[Hashable] = field(default_factory=set)
    is_preparing: bool = False
    homed: int = 0  # how many things are kept in it for later jobs; others are let go first
    since: float = field(default_factory=time.monotonic)  # when the call was made


class WorkerPool:
    """Each worker holds one CPU. `limit` is the most that are asked for; None is no limit."""

    def __init__(self, limit: int | None, notify: Callable[[str], None]) -> None:
        self.workers: list[Worker] = []
        self.ready = 0
        self._limit, self._notify = limit, notify
        self._actor_class, self._kill = _actor_class(), _kill_task()
        self._unfit: dict[str, str] = {}  # nodes with other code, and what to tell the user
        self._failed_starts = 0
        self._cpus: dict[str, float] = {}
        self._draining: set[str] = set()
        self._failed_at = self._counted_at = self._noticed_at = float("-inf")

    def resize(self, queued: int, keep: int) -> None:
        """Asks for workers while jobs are queued, and lets go of the idle ones beyond `keep`."""
        spare = [worker for worker in self.workers if not worker.batch]
        queued = max(queued, keep - len(self.workers) + len(spare))
        for worker in sorted(spare, key=lambda each: (not each.homed, each.node is None))[queued:]:
            self.remove(worker)
        # The autoscaler sees only unmet requests, so the pool always asks for more than fits.
        most = self._limit or max(self.cpus(), self.ready) + max(_SURPLUS, self.ready)
        for _ in range(min(queued - len(spare), most - len(self.workers), _MOST_STARTS_AT_ONCE)):
            self._start()

    def admit(self, worker: Worker) -> None:
        """Takes a new worker's answer, and keeps it only if its node runs the same code."""
        try:
            node, host, found = ray.get(worker.call)
        except RayError as error:
            self.abandon(worker)
            if worker.since > self._failed_at:  # those that a node took with it count as one
                self._failed_starts += not self.ready
                self._failed_at = time.monotonic()
            if self._failed_starts >= _MOST_FAILED_STARTS:
                raise OSError(f"The cluster cannot start a worker: {error}") from None
            return
        if found == fingerprint():
            worker.call, worker.node = None, node
            self.ready += 1
            self._failed_starts = 0
            return
        self.remove(worker)
        if node not in self._unfit:
            self._unfit[node] = (
                f"The node {host} has moead-ad {found}, but the driver has {fingerprint()}. "
                "Install the same version everywhere."
            )
            if self.cpus(fresh=True):
                self._notify(f"{self._unfit[node]} That node gets no work.")
        if not self.cpus(fresh=True):
            raise InputError(self._unfit[node])

    def check_idle(self, node: str) -> None:
        """A worker has died on `node`. Its idle neighbours get no job until they have answered."""
        for worker in self.workers:
            if worker.node == node and worker.call is None and not worker.batch:
                worker.call, worker.node = worker.actor.identify.remote(), None
                self.ready -= 1

    def check_any_node_lives(self) -> None:
        """Ray never takes back a node that it has given up, and the head's does not come again."""
        self.cpus(fresh=True)
        if not self._cpus:
            raise OSError(
                "Ray has given up on this machine, which did not answer for a minute or so: it "
                "was paused, overloaded or out of memory. Run the same command again, and it "
                "resumes from what was saved."
            )

    def probe(self, node: str) -> tuple[Any, Any]:
        """A new actor on `node`, which holds no CPU, and a call that fails if the node is dead."""
        there = NodeAffinitySchedulingStrategy(node, soft=False)
        actor = self._actor_class.options(num_cpus=0, scheduling_strategy=there).remote()
        return actor, actor.call.remote(bool)

    def is_draining(self, node: str | None) -> bool:
        if time.monotonic() - self._noticed_at > _NOTICE_SECONDS:
            self._draining, self._noticed_at = draining_nodes(), time.monotonic()
        return node in self._draining

    def remove(self, worker: Worker) -> None:
        self.workers.remove(worker)
        self.ready -= worker.node is not None
        ray.kill(worker.actor)

    def abandon(self, worker: Worker) -> None:
        """Removes one that has failed, and has its process killed from its own node.

        Ray cannot kill an actor whose connections have timed out, as after a pause of minutes.
        That one would hold its CPU for ever, and no other could take its place.
        """
        process = living_process(worker.actor)
        self.remove(worker)
        if process:
            there = NodeAffinitySchedulingStrategy(process[0], soft=False)
            self._kill.options(scheduling_strategy=there).remote(process[1])

    def close(self) -> None:
        for worker in list(self.workers):
            self.remove(worker)

    def cpus(self, fresh: bool = False) -> int:
        """On the living nodes that are not known to run other code."""
        if fresh or time.monotonic() - self._counted_at > _CENSUS_SECONDS:
            living = (node for node in ray.nodes() if node["Alive"])
            self._cpus = {node["NodeID"]: node["Resources"].get("CPU", 0) for node in living}
            self._counted_at = time.monotonic()
        return int(sum(cpus for node, cpus in self._cpus.items() if node not in self._unfit))

    def _start(self) -> None:
        actor_class = self._actor_class
        if self._unfit:
            elsewhere = {"ray.io/node-id": f"!in({','.join(self._unfit)})"}
            actor_class = actor_class.options(label_selector=elsewhere)
        actor = actor_class.remote()
        self.workers.append(Worker(actor, actor.identify.remote()))


def _actor_class() -> Any:
    # A local class travels by value, so it starts even on a node where moead-ad is missing.
    class Actor:
        def identify(self) -> tuple[str, str, str]:
            import signal
            import socket
            from importlib import import_module

            # Ray would raise SystemExit in a job whose node shuts down, as if the job had failed.
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            try:
                found = import_module("moead_ad_distributed.cluster.versions").fingerprint()
            except Exception as error:
                found = f"missing or broken ({error})"
            host = f"{socket.gethostname()} ({ray.util.get_node_ip_address()})"
            return ray.get_runtime_context().get_node_id(), host, found

        def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
            return function(*arguments)

    return ray.remote(num_cpus=1)(Actor)


def _kill_task() -> Any:
    def kill(pid: int) -> None:  # local, for the same reason
        import psutil

        with suppress(psutil.Error):
            process = psutil.Process(pid)
            is_sibling = process.ppid() == psutil.Process().ppid()
            # The id may be another process's by now.
            if is_sibling and "".join(process.cmdline()).startswith("ray::Actor"):
                process.kill()

    return ray.remote(num_cpus=0, num_returns=0, max_retries=0)(kill)
