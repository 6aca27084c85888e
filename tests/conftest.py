"""Shared fixtures. Every Ray here stays on loopback, and ends only processes that it started."""

import os
import secrets
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path
from types import MappingProxyType

import pytest
from hypothesis import HealthCheck, settings

from moead_ad_distributed.cluster.connection import connect, environment, quiet_environment

# Set before anything imports Ray or the S3 client, and inherited by every subprocess.
os.environ.update(
    RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
    RAY_USAGE_STATS_ENABLED="0",
    RAY_USAGE_STATS_REPORT_URL="disabled",
    RAY_ENABLE_UV_RUN_RUNTIME_ENV="0",
    RAY_AUTH_TOKEN=secrets.token_hex(32),
    AWS_EC2_METADATA_DISABLED="true",
)
os.environ.pop("RAY_ADDRESS", None)
# A quiet head has an empty home, where its workers would compile every kernel again.
os.environ.setdefault("XDG_CACHE_HOME", str(Path.home() / ".cache"))

# A shell ignores SIGINT in a background job. The commands that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def cli():
    """Runs `moead-ad ARGUMENTS...` as a user would, and returns the finished process."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "moead_ad_distributed", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=False, **options)

    return run


@pytest.fixture(scope="module")
def local_ray():
    """One local Ray with two CPUs for a whole module. `connect()` uses it and leaves it open."""
    with connect(workers=2):
        yield


@pytest.fixture(scope="module")
def in_process():
    """Studies do their jobs in the test's process, for tests of what they compute and store."""
    from moead_ad_distributed.study.session import InProcess, Session
    from moead_ad_distributed.worker.search import _fork_server

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Session, "_scheduler", lambda *_: InProcess())
        yield
    _fork_server.close()


class LoopbackCluster:
    """A real Ray cluster on loopback: a head, and `nodes`, each with one CPU."""

    _LEAN = MappingProxyType({"include_log_monitor": False, "no_monitor": True})

    def __init__(self, home):
        from ray.cluster_utils import Cluster

        self._environment = quiet_environment(home)
        self._cluster = Cluster(shutdown_at_exit=False)
        self.nodes = []

    @property
    def address(self):
        return self._cluster.address

    def start_head(self, num_cpus):
        # A lost node is noticed in about two seconds instead of half a minute.
        prompt = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500}
        with environment(self._environment):
            self._cluster.add_node(
                num_cpus=num_cpus, include_dashboard=False, _system_config=prompt, **self._LEAN
            )

    def add_node(self, num_cpus=1, env=None):
        with environment(env or {}):
            self.nodes.append(self._cluster.add_node(num_cpus=num_cpus, **self._LEAN))
        return self.nodes[-1]

    def kill_node(self, node):
        self.nodes.remove(node)
        self._cluster.remove_node(node, allow_graceful=False)

    def shutdown(self):
        self._cluster.shutdown()


@pytest.fixture
def empty_cluster(tmp_path_factory):
    """A head with no CPUs and no other node. Not for modules that use `local_ray`."""
    cluster = LoopbackCluster(tmp_path_factory.mktemp("ray-home"))
    try:
        cluster.start_head(num_cpus=0)
        yield cluster
    finally:
        cluster.shutdown()


@pytest.fixture
def cluster(empty_cluster):
    """Three nodes: a head with no CPUs, and two that can be killed. Join it at `.address`."""
    empty_cluster.add_node()
    empty_cluster.add_node()
    return empty_cluster


@pytest.fixture
def s3(monkeypatch):
    """A real S3 server on loopback, with the bucket `results`."""
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = "http://{}:{}".format(*server.get_host_and_port())
    monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "testing")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "a-secret-for-this-test")
    for name in ("AWS_ENDPOINT_URL_S3", "AWS_REGION", "AWS_DEFAULT_REGION", "AWS_SESSION_TOKEN"):
        monkeypatch.delenv(name, raising=False)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    direct.open(urllib.request.Request(f"{endpoint}/results", method="PUT")).close()
    yield server
    server.stop()
