"""Ray's private names, in one place. Each use falls back in a release that lacks the name."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

LOOPBACK_ONLY = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"  # "0" has that effect on Linux too


def _if_known() -> Any:
    return suppress(AttributeError, ImportError, TypeError)


def read_environment_again() -> None:
    """Ray reads these once, which may be before we set them, or for an earlier connection."""
    with _if_known():
        from ray._private import ray_constants

        default = "1" if sys.platform == "linux" else "0"
        ray_constants.ENABLE_RAY_CLUSTER = os.environ.get(LOOPBACK_ONLY, default) in ("1", "true")
        ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = False
    with _if_known():
        from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

        AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def keeping_signals() -> Iterator[None]:
    """`ray.init` would replace the SIGTERM handler, and leave the group that Ctrl-C is sent to."""
    group = os.getpgrp() if hasattr(os, "getpgrp") else None
    handler = signal.getsignal(signal.SIGTERM)
    with ExitStack() as stack:
        with _if_known():
            from ray._private import utils

            stack.callback(setattr, utils, "set_sigterm_handler", utils.set_sigterm_handler)
            utils.set_sigterm_handler = lambda sigterm_handler: None
        try:
            yield
        finally:
            if handler is not None and handler != signal.getsignal(signal.SIGTERM):
                signal.signal(signal.SIGTERM, handler)
            if group is not None and group != os.getpgrp():
                with suppress(OSError):
                    os.setpgid(0, group)


def started_the_head() -> bool:
    with _if_known():
        return bool(sys.modules["ray"]._private.worker._global_node.is_head())
    return False


def cpu_quota() -> int | None:
    """What a container's limit allows, or else the machine's cores."""
    with _if_known():
        from ray._private.utils import get_num_cpus

        return max(1, int(get_num_cpus(override_docker_cpu_warning=True)))
    return None


def draining_nodes() -> set[str]:
    """Those that have had notice. Without it, their work is done again once they are lost."""
    with _if_known():
        from ray._private.state import state

        return set(state.get_draining_nodes())
    return set()


def living_process(actor: Any) -> tuple[str, int] | None:
    """The node and the process id of an actor that Ray takes to be alive."""
    with _if_known(), suppress(KeyError):
        from ray._private.state import state

        record = state.actor_table(actor._actor_id.hex())
        if record["State"] == "ALIVE":
            return record["Address"]["NodeID"], record["Pid"]
    return None
