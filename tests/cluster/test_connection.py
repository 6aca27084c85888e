"""What a local Ray is started with. test_study_faults.py starts one."""

import ntpath
import os
import signal
from pathlib import Path

import pytest
import ray

from moead_ad_distributed.cluster import ray_internals
from moead_ad_distributed.cluster.connection import connect, is_local


@pytest.fixture
def started(monkeypatch):
    """The arguments of `ray.init`, and the environment that it would see."""
    seen = {}

    def init(**arguments):
        seen.update(arguments, environment=dict(os.environ), windows_home=ntpath.expanduser("~"))
        signal.signal(signal.SIGTERM, signal.SIG_IGN)

    monkeypatch.setattr(ray, "init", init)
    monkeypatch.setattr(ray, "is_initialized", lambda: False)
    monkeypatch.setattr(ray, "shutdown", lambda **_: None)
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):
        monkeypatch.delenv(name, raising=False)
    return seen


@pytest.mark.parametrize(
    ("pinned", "quota", "slurm", "expected"),
    [
        (4, 128, {}, 4),
        (128, 2.5, {}, 2),
        (128, 128, {"SLURM_CPUS_ON_NODE": "6"}, 6),
        (128, 128, {"SLURM_CPUS_ON_NODE": "6", "SLURM_CPUS_PER_TASK": "3"}, 3),
    ],
)
def test_it_has_only_the_allotted_cores(started, monkeypatch, pinned, quota, slurm, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(pinned)), raising=False)
    monkeypatch.setattr("ray._private.utils._get_docker_cpus", lambda: quota)
    for name, value in slurm.items():
        monkeypatch.setenv(name, value)
    with connect():
        assert started["num_cpus"] == expected


def test_the_private_home_holds_on_windows_too(started, monkeypatch):
    monkeypatch.setenv("USERPROFILE", "users-own")
    with connect():
        home = Path(started["windows_home"])
        assert (home / "ray_bootstrap_config.yaml").is_file()
        assert started["runtime_env"]["env_vars"]["USERPROFILE"] == "users-own"
        assert os.environ["USERPROFILE"] == "users-own"
    assert not home.exists()


def test_a_ray_without_the_private_names_still_starts(started, monkeypatch):
    for name in (
        "ray._private.utils.set_sigterm_handler",
        "ray._private.utils.get_num_cpus",
        "ray._raylet.AuthenticationTokenLoader",
        "ray._private.worker._global_node",
        "ray._private.state.GlobalState.get_draining_nodes",
        "ray._private.state.GlobalState.actor_table",
    ):
        monkeypatch.delattr(name)
    handler = signal.getsignal(signal.SIGTERM)
    with connect():
        assert is_local() and started["num_cpus"] >= 1
        assert started["environment"][ray_internals.LOOPBACK_ONLY] == "0"
        assert ray_internals.draining_nodes() == set()
        assert ray_internals.living_process(None) is None
    with connect("auto"):
        assert not is_local()
        assert signal.getsignal(signal.SIGTERM) == handler
