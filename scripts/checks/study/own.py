"""Where $DESK is set, each run waits there for a file, so a check decides what is in flight."""

import os
import socket
import time
from functools import cache
from pathlib import Path

import numpy as np
from shape import bowl

import moead_ad as mo


@cache
def wait_at(desk: Path) -> None:
    node = os.environ.get("RAY_CLOUD_INSTANCE_ID") or socket.gethostname()
    name = f"{node}-{os.getpid()}"
    (desk / f"waiting-{name}").write_text(f"{len(os.sched_getaffinity(0))} cores\n")
    while (desk / f"hold-{name}").exists() or not (desk / "open").exists():
        if (desk / f"go-{name}").exists():
            (desk / f"waiting-{name}").unlink()
            time.sleep(1.1)  # a batch ends here, and does not hold this run back for the next
            return
        time.sleep(0.2)


def gated(x: np.ndarray) -> tuple[float, float]:
    if desk := os.environ.get("DESK"):
        wait_at(Path(desk))
    return bowl(x)


problem = mo.Problem(gated, lower=[0] * 4, upper=[1] * 4, n_obj=2)
