"""Starts a private Ray on this machine's loopback, or joins a cluster."""

import logging
import os
import re
import secrets
import site
import socket
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from moead_ad.errors import InputError, whole_number

from . import ray_internals
from .reaper import reaping
from .signals import deferred_signals

MAX_WORKERS = 100_000
_CONNECT_SECONDS = 10
_ADDRESS = re.compile(r"[\w.:\[\]-]+:[0-9]{1,5}")
_HOMES = ("HOME", "USERPROFILE")  # Windows reads the second
_LONGEST_TEMPORARY_PATH = 32  # Ray adds about 70 bytes, and a socket's path may have 103
_NO_UPLOAD = {"RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
_NO_REPORTS = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": "disabled"}

_is_ours = False


@contextmanager
def connect(address: str | None = None, workers: int | None = None) -> Iterator[None]:
    """Ray, for the length of the block. Import `ray` inside it, not before.

    Without an address this starts a local Ray with `workers` CPUs (default: all), which contacts
    nothing. A connection that the caller has already made is used, and left open.
    """
    check_arguments(address, workers)
    if _is_connected():
        yield
        return
    with ExitStack() as stack:
        if _starts_its_own(address):
            _start_local(stack, workers)
        else:
            stack.callback(_disconnect)
            _join(address or "auto")
        yield


def check_arguments(address: str | None, workers: int | None) -> None:
    """Raises what `connect` would, as far as that takes no network."""
    if workers is not None:
        whole_number("workers", workers, 1, MAX_WORKERS)
    most = max(16, 4 * local_cores())
    if workers and workers > most and _starts_its_own(address) and not _is_connected():
        raise InputError(
            f"{workers:,} workers are too many for this machine's {local_cores()} cores. "
            f"Ask for at most {most}, or give a cluster's address."
        )
    if address not in (None, "auto", "local") and not _ADDRESS.fullmatch(str(address)):
        raise InputError(
            "The address must be 'auto' or the head's HOST:PORT, such as 10.0.0.1:6379. "
            "From outside the cluster, use `ray job submit`."
        )


def is_local() -> bool:
    """Whether this process started the Ray that it is connected to, which then cannot grow."""
    return _is_ours or ray_internals.started_the_head()


def quiet_environment(home: Path) -> dict[str, str]:
    """The variables under which a Ray head stays on loopback and contacts nothing."""
    # Without this file a head asks cloud metadata addresses where it is, even with reports off.
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    return {
        **dict.fromkeys(_HOMES, str(home)),
        "PYTHONUSERBASE": site.getuserbase(),  # `pip install --user` packages stay importable
        "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN") or secrets.token_hex(32),
        ray_internals.LOOPBACK_ONLY: "0",
        **_NO_REPORTS,
        **_NO_UPLOAD,
    }


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Sets environment variables for the length of the block."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def local_cores() -> int:
    """The cores that this process may use. Not every Slurm pins a job to those that it allots."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    allotted = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    return max(1, min(cores or 1, int(allotted) if allotted.isdecimal() else MAX_WORKERS))


def _is_connected() -> bool:
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def _starts_its_own(address: str | None) -> bool:
    is_job = "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ  # under `ray job submit`
    return address == "local" or (address is None and not is_job)


def _start_local(stack: ExitStack, workers: int | None) -> None:
    global _is_ours
    real_home = {name: os.environ.get(name) or str(Path.home()) for name in _HOMES}
    # A head that is stopped halfway through starting leaves its agents running.
    with deferred_signals():
        sockets = _folder_for_sockets()
        # The head reads its home some time after it starts, so the folder outlives it.
        home = tempfile.mkdtemp(prefix="moead-ad-ray-")
        note_agents = stack.enter_context(reaping([home, *sockets.values()]))
        stack.callback(_disconnect)
        with environment(quiet_environment(Path(home)) | sockets):
            _init(
                address="local",
                num_cpus=workers or min(local_cores(), ray_internals.cpu_quota() or MAX_WORKERS),
                include_dashboard=False,
                runtime_env={"env_vars": real_home},
            )
        note_agents()
        _is_ours = True


def _folder_for_sockets() -> dict[str, str]:
    """The variable that gives Ray a short temporary folder, if its usual one is too long."""
    usual = os.environ.get("RAY_TMPDIR") or os.environ.get("TMPDIR", "")
    is_read = "RAY_TMPDIR" in os.environ or sys.platform == "linux"
    if sys.platform == "win32" or not is_read or len(os.fsencode(usual)) <= _LONGEST_TEMPORARY_PATH:
        return {}
    for short in ("/tmp", "/var/tmp", "/dev/shm"):
        with suppress(OSError):
            return {"RAY_TMPDIR": tempfile.mkdtemp(prefix="moead-ad-", dir=short)}
    raise InputError(
        f"The path {usual} is too long for Ray's sockets, and /tmp cannot be written. "
        f"Set RAY_TMPDIR to a folder whose path has at most {_LONGEST_TEMPORARY_PATH} characters."
    )


def _join(address: str) -> None:
    if address != "auto":
        _check_reachable(address)
    with environment(_NO_UPLOAD):
        from ray.exceptions import AuthenticationError

        try:
            _init(address=address)
        except AuthenticationError:
            raise InputError(
                f"The Ray cluster at {address} needs its token. "
                "Put it in RAY_AUTH_TOKEN or in ~/.ray/auth_token."
            ) from None
        except (ConnectionError, RuntimeError, ValueError) as error:
            cause = str(error).strip().partition("\n")[0]
            raise InputError(f"Cannot join the Ray cluster at {address}: {cause}") from None


def _check_reachable(address: str) -> None:
    """Ray itself retries a wrong address for many minutes."""
    host, _, port = address.rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), _CONNECT_SECONDS).close()
    except (OSError, OverflowError, UnicodeError) as error:
        raise InputError(
            f"No Ray head answers at {address} ({error}). "
            "Check the address, or start one with `ray start --head`."
        ) from None


def _init(**arguments: Any) -> None:
    import ray

    ray_internals.read_environment_again()
    with ray_internals.keeping_signals():
        ray.init(logging_level=logging.ERROR, **arguments)


def _disconnect() -> None:
    global _is_ours
    _is_ours = False
    if "ray" in sys.modules:
        with deferred_signals():
            sys.modules["ray"].shutdown(wait_for_processes=True)
