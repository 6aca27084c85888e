"""The scheduler on a real cluster whose nodes get notice, shut down and vanish."""

import os
import signal
import sys
import time

import psutil
import pytest

from moead_ad_distributed.cluster.connection import connect
from moead_ad_distributed.cluster.jobs import Failure, Job, Task

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="sends signals")


def gated_task(time_limit=None):
    class Gated(Task):  # a local class travels by value
        timeout = time_limit

        def run(self, gate):
            import ray

            gate.with_suffix(".pid").write_text(str(os.getpid()))
            while not gate.exists():
                time.sleep(0.02)
            return ray.get_runtime_context().get_node_id()

    return Gated()


def step_until(scheduler, condition, keep=0):
    """The jobs that ended meanwhile, each with its node. None may fail."""
    done, deadline = [], time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        ended = scheduler.step(keep)
        assert not ended.failed
        done += [pair for b in ended.finished for pair in zip(b.jobs, b.values, strict=True)]
    return done


def start(scheduler, job, keep=0):
    """Returns the process that runs it."""
    mark = job.item.with_suffix(".pid")
    scheduler.queue.add(job)
    step_until(scheduler, lambda: mark.exists() and mark.read_text(), keep)
    return int(mark.read_text())


def test_no_job_is_blamed_for_its_node(empty_cluster, tmp_path, monkeypatch):
    with connect(empty_cluster.address):
        from moead_ad_distributed.cluster.scheduler import Scheduler

        with Scheduler(60, print) as scheduler:
            many_workers_die_as_they_start(scheduler)
            no_node_is_left(scheduler, tmp_path, monkeypatch)
        with Scheduler(3, print) as scheduler:
            other = a_node_drains(empty_cluster, scheduler, tmp_path)
            a_node_vanishes(empty_cluster, other, scheduler, tmp_path)
            ray_cannot_kill_a_paused_worker(scheduler, tmp_path, monkeypatch)


def many_workers_die_as_they_start(scheduler):
    import ray

    scheduler.step(keep=60)
    doomed = list(scheduler._pool.workers)
    for worker in doomed:
        ray.kill(worker.actor)
    ray.wait([worker.call for worker in doomed], num_returns=60)
    scheduler.collect()
    assert not scheduler._pool.workers


def no_node_is_left(scheduler, folder, monkeypatch):
    """As when a local Ray has missed its own machine's heartbeats, which takes a minute."""
    import ray

    dead = [node | {"Alive": False} for node in ray.nodes()]
    scheduler.queue.add(Job(gated_task(), folder / "never"))
    scheduler._patience = 0
    with monkeypatch.context() as patch, pytest.raises(OSError, match="same command again"):
        patch.setattr(ray, "nodes", lambda: dead)
        scheduler.step()


def a_node_drains(cluster, scheduler, folder):
    import ray
    from ray.core.generated.autoscaler_pb2 import DRAIN_NODE_REASON_PREEMPTION

    task, noticed = gated_task(), cluster.add_node(num_cpus=2)
    step_until(scheduler, lambda: scheduler.n_workers == 2, keep=2)
    start(scheduler, Job(task, folder / "in-flight"), keep=2)
    other, deadline = cluster.add_node(), int(1000 * (time.time() + 600))
    gcs = ray._raylet.GcsClient(cluster.address)
    assert gcs.drain_node(noticed.node_id, DRAIN_NODE_REASON_PREEMPTION, "test", deadline)[0]
    time.sleep(0.3)  # a notice takes effect within a quarter of a second
    for gate in ("in-flight", "later"):
        (folder / gate).touch()
    for _ in range(5):
        scheduler.queue.add(Job(task, folder / "later"))
    done = step_until(scheduler, lambda: not scheduler.is_busy, keep=1)
    places = sorted((job.item.name, node) for job, node in done)
    assert places == [("in-flight", noticed.node_id)] + [("later", other.node_id)] * 5
    assert not any(job.failures for job, _ in done)
    return other


def a_node_vanishes(cluster, node, scheduler, folder):
    """Its worker is the third to die on one job, while Ray still takes the node to be alive."""
    earlier = (Failure("died", node=node.node_id),) * 2
    worker = start(scheduler, Job(gated_task(), folder / "gate", failures=earlier))
    (raylet,) = node.all_processes["raylet"]
    raylet.process.send_signal(signal.SIGSTOP)
    os.kill(worker, signal.SIGTERM)  # as a machine that shuts down does
    step_until(scheduler, lambda: scheduler._blames)
    assert not scheduler.step().failed and scheduler._blames
    cluster.kill_node(node)
    (folder / "gate").touch()
    last = cluster.add_node()
    ((job, where),) = step_until(scheduler, lambda: not scheduler.is_busy)
    assert (where, job.failures, job.lost_nodes) == (last.node_id, (), 1)


def ray_cannot_kill_a_paused_worker(scheduler, folder, monkeypatch):
    """It holds the only CPU. Its connections would take six minutes to time out by themselves."""
    paused = start(scheduler, Job(gated_task(time_limit=60), folder / "resumed"))
    os.kill(paused, signal.SIGSTOP)
    (folder / "resumed").touch()
    (worker,) = scheduler.workers
    worker.since -= 100
    monkeypatch.setattr("ray.kill", lambda _: None)
    ((job, _),) = step_until(scheduler, lambda: not scheduler.is_busy)
    monkeypatch.undo()
    assert len(job.failures) == 1 and not psutil.pid_exists(paused)
