"""Starts Ray and the scheduler for one search."""

import sys
from contextlib import ExitStack
from typing import TYPE_CHECKING

from ..cluster.connection import connect

if TYPE_CHECKING:
    from ..cluster.scheduler import Scheduler


def start_scheduler(stack: ExitStack, address: str | None, workers: int | None) -> "Scheduler":
    """`stack` ends both."""
    stack.enter_context(connect(address, workers))
    from ..cluster.scheduler import Scheduler

    return stack.enter_context(Scheduler(workers, lambda text: print(text, file=sys.stderr)))
