"""Whether a job killed its workers, or their nodes were lost.

Ray reports a node's death up to a minute after its workers'. So a death counts against a job only
once its node has proved that it outlived the worker, by starting another process.
"""

import time
from typing import Any

import ray
from ray.exceptions import RayError

from .jobs import Job
from .pool import WorkerPool

_PATIENCE_SECONDS = 300.0  # by then Ray would have reported the node, so it lives


class Blame:
    def __init__(self, job: Job, pool: WorkerPool) -> None:
        self.job, self._pool, self._began = job, pool, time.monotonic()
        nodes = {failure.node for failure in job.failures if failure.node}
        self._probes = {node: pool.probe(node) for node in nodes}

    @property
    def calls(self) -> list[Any]:
        return [call for _, call in self._probes.values()]

    def settled(self) -> Job | None:
        """The job without the failures that were its nodes', or None while that is not known."""
        is_late = time.monotonic() - self._began > _PATIENCE_SECONDS
        for node, (actor, call) in list(self._probes.items()):
            is_lost = self._pool.is_draining(node)
            if is_lost or is_late or ray.wait([call], timeout=0)[0]:
                if is_lost or (not is_late and _has_failed(call)):
                    self._excuse(node)
                ray.kill(actor)
                del self._probes[node]
        return None if self._probes else self.job

    def _excuse(self, node: str) -> None:
        kept = tuple(failure for failure in self.job.failures if failure.node != node)
        self.job = self.job._replace(failures=kept, lost_nodes=self.job.lost_nodes + 1)


def _has_failed(call: Any) -> bool:
    try:
        ray.get(call)
    except RayError:
        return True
    return False
