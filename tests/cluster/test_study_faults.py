"""Studies as users run them, while processes and nodes are killed."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow.dataset
import pytest

import moead_ad as mo
import moead_ad_distributed as mod
from moead_ad_distributed.cluster.connection import connect
from moead_ad_distributed.store.loading import populations_of
from moead_ad_distributed.store.location import open_location
from moead_ad_distributed.store.reader import open_store

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
RUNS = 24

# Each run signs in, then waits for a ticket, so the test decides what is in flight at each fault.
GATED = """
import os, pathlib, time
import moead_ad as mo

DESK, calls = pathlib.Path({desk!r}), 0

def function(x):
    global calls
    calls += 1
    if calls == 1:
        (DESK / f"worker-{{os.getpid()}}").touch()
        while not (DESK / "open").exists() and not took_ticket():
            time.sleep(0.05)
    return x[0], 1 - x[0] + x[1]

def took_ticket():
    for ticket in DESK.glob("ticket-*"):
        try:
            ticket.rename(DESK / f"passed-{{os.getpid()}}")
        except FileNotFoundError:
            continue
        time.sleep(1.1)  # a batch ends here, and does not hold this run back for the next
        return True

gated = mo.Problem(function, [0, 0], [1, 1], 2, ideal=[0, 0], nadir=[1, 1])
"""
STUDY = f"""
problems = ["gated.py:gated"]
algorithms = ["moead-ad"]
runs = {RUNS}
pop_size = 4
generations = 3
"""


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return value


def processes():
    """{pid: (parent, session)} of the living."""
    found = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, parent, _, session = stat.read_text().rpartition(") ")[2].split()[:4]
            if state != "Z":
                found[int(stat.parent.name)] = int(parent), int(session)
    return found


def in_session(leader):
    return [pid for pid, (_, session) in processes().items() if session == leader]


class Bench:
    """A study whose runs finish only when they are let through."""

    def __init__(self, folder):
        self.folder, self.desk, self.out = folder, folder / "desk", str(folder / "out")
        self.log, self.started = folder / "log", []
        self.desk.mkdir()
        (folder / "study.toml").write_text(STUDY)

    def start(self, *options, prefix=()):
        (self.folder / "gated.py").write_text(GATED.format(desk=str(self.desk)))
        command = [*prefix, sys.executable, "-m", "moead_ad_distributed", "run", "study.toml"]
        with self.log.open("w") as log:
            process = subprocess.Popen(
                [*command, "--out", self.out, *options],
                cwd=self.folder,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.started.append(process)
        return process

    def workers(self):
        return self._signed("worker") & processes().keys()

    def waiting(self):
        """The workers that have no ticket, and so stay as they are."""
        return self.workers() - self._signed("passed")

    def _signed(self, word):
        return {int(path.name.split("-")[1]) for path in self.desk.glob(f"{word}-*")}

    def stored(self):
        return mod.load_runs(self.out).num_rows

    def let_through(self, count):
        for _ in range(count):
            (self.desk / f"ticket-{time.monotonic_ns()}").touch()
        wait_for(lambda: not list(self.desk.glob("ticket-*")))

    def finish(self, *options):
        (self.desk / "open").touch()
        assert self.start(*options).wait() == 0, self.log.read_text()

    def assert_undisturbed(self):
        runs = mod.load_runs(self.out)
        assert runs["run"].to_pylist() == list(range(RUNS))
        assert mod.load_failures(self.out).num_rows == 0
        cells = [("gated", 2, "moead-ad", run) for run in range(RUNS)]
        sets = populations_of(open_store(self.out), cells)
        problem = mo.Problem(lambda x: (x[0], 1 - x[0] + x[1]), [0, 0], [1, 1], 2)
        for run, seed in enumerate(runs["seed"].to_pylist()):
            result = mo.minimize(problem, "moead-ad", seed=seed, pop_size=4, generations=3)
            for name, population in result.populations.items():
                assert np.array_equal(sets["gated", 2, "moead-ad", run][name], population.F)


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path)
    yield bench
    for process in bench.started:
        for pid in in_session(process.pid):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        process.wait()


def test_a_study_survives_what_happens_to_its_cluster(empty_cluster, bench, tmp_path):
    it_waits_asks_for_nodes_and_refuses_another_version(empty_cluster, bench, tmp_path / "other")
    it_outlives_workers_nodes_and_its_coordinator(empty_cluster, bench)


def it_waits_asks_for_nodes_and_refuses_another_version(cluster, bench, other):
    shutil.copytree(Path(mo.__file__).parent, other / "moead_ad")
    (other / "moead_ad" / "version.py").write_text('__version__ = "0.0.9"\n')
    coordinator = bench.start("--address", cluster.address, "--workers", "3")
    with connect(cluster.address):
        from ray.autoscaler.v2.sdk import get_cluster_status

        def asked_for():
            demands = get_cluster_status(cluster.address).resource_demands.ray_task_actor_demand
            return [(each.bundle, each.count) for d in demands for each in d.bundles_by_count]

        wait_for(lambda: "Waiting for a CPU" in bench.log.read_text())
        wait_for(lambda: asked_for() == [({"CPU": 1}, 3)])

    cluster.add_node(env={"PYTHONPATH": str(other)})
    assert coordinator.wait() == 2
    assert "has moead-ad 0.0.9" in bench.log.read_text()
    assert not list(bench.desk.iterdir())


def it_outlives_workers_nodes_and_its_coordinator(cluster, bench):
    doomed, _ = cluster.add_node(), cluster.add_node()
    coordinator = bench.start("--address", cluster.address)
    wait_for(lambda: "to do" in bench.log.read_text())
    (bench.folder / "gated.py").unlink()  # the nodes must get it from the coordinator
    wait_for(lambda: "gets no work" in bench.log.read_text() and len(bench.workers()) == 2)
    bench.let_through(2)
    wait_for(lambda: len(bench.waiting()) == 2)  # both runs are handed in, so no fault takes them

    victim = min(bench.waiting())
    os.kill(victim, signal.SIGKILL)
    wait_for(lambda: len(bench.waiting() - {victim}) == 2)

    cluster.kill_node(doomed)
    wait_for(lambda: len(bench.waiting()) == 1)
    bench.let_through(1)
    cluster.add_node()
    wait_for(lambda: len(bench.waiting()) == 2)
    bench.let_through(2)

    wait_for(lambda: bench.stored() >= 4)
    coordinator.kill()
    wait_for(lambda: not bench.workers())
    kept = mod.load_runs(bench.out).to_pylist()
    cluster.kill_node(cluster.nodes[0])
    bench.finish("--address", cluster.address, "--workers", "1")
    assert all(row in mod.load_runs(bench.out).to_pylist() for row in kept)
    assert pyarrow.dataset.dataset(Path(bench.out) / "runs").count_rows() == RUNS
    bench.assert_undisturbed()


def interrupt(bench, coordinator, send, number):
    """It saves what has finished, and leaves no process."""
    wait_for(bench.workers)
    bench.let_through(3)  # the third ticket is taken only once the second run is handed in
    send(coordinator.pid, number)
    assert coordinator.wait() == 130
    assert bench.stored() >= 2
    assert "Traceback" not in bench.log.read_text()
    wait_for(lambda: not in_session(coordinator.pid), seconds=10)


def test_sigterm_ends_a_study_whose_temporary_folder_has_a_long_name(bench, monkeypatch):
    (temporary := bench.folder / ("scratch" * 12)).mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    interrupt(bench, bench.start("--workers", "1"), os.kill, signal.SIGTERM)
    assert not list(temporary.glob("moead-ad-*"))


def test_ctrl_c_ends_a_local_study_which_connects_to_loopback_only(bench, monkeypatch):
    for name in [name for name in os.environ if name.startswith("RAY_")]:
        monkeypatch.delenv(name)  # the product must be quiet without the tests' help
    trace, prefix = bench.folder / "trace", []
    # Where it can, this runs with no route out, so that even a failure contacts nothing.
    sealed = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    if shutil.which("unshare") and not subprocess.call([*sealed, "true"]):
        prefix += sealed
    if shutil.which("strace"):  # with -o it ignores the signal itself
        prefix += ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect", "-o", str(trace)]
    interrupt(bench, bench.start("--workers", "1", prefix=prefix), os.killpg, signal.SIGINT)
    if "strace" not in prefix:
        pytest.skip("checking its connections needs strace")
    hosts = set(re.findall(r'inet_(?:addr\(|pton\(AF_INET6, )"([^"]+)"', trace.read_text()))
    assert hosts
    assert hosts <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def test_run_kill_resume_and_report_on_s3(s3, bench, cli):
    bench.out = "s3://results/a study"
    coordinator = bench.start("--workers", "1")
    wait_for(bench.workers)
    bench.let_through(2)
    wait_for(lambda: bench.stored() == 2, seconds=30)
    coordinator.kill()
    wait_for(lambda: not bench.workers() and not in_session(coordinator.pid), seconds=30)

    bench.finish("--workers", "1")
    assert "2 already in" in bench.log.read_text()
    bench.assert_undisturbed()
    assert cli("report", bench.out).returncode == 0
    location = open_location(bench.out)
    assert len(location.sizes("runs")) == 1
    for text in map(location.read, [*location.sizes("views"), "report/index.html"]):
        assert b"gated" in text
        assert b"a-secret-for-this-test" not in text + bench.log.read_bytes()


def test_a_missing_bucket_stops_the_study_before_it_starts(s3, cli):
    finished = cli("run", "quick", "--out", "s3://no-such-bucket/study")
    assert finished.returncode == 2
    assert len(finished.stderr.splitlines()) == 1
    assert "no-such-bucket" in finished.stderr
