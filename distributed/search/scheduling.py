"""Starts Ray and the scheduler for one search."""

import sys
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..cluster.connection import check_arguments, connect

if TYPE_CHECKING:
    from ..cluster.scheduler import Scheduler


@dataclass(frozen=True)
class Cluster:
    """Where a search's work goes, as `address` and `workers` say."""

    address: str | None
    workers: int | None

    def __post_init__(self) -> None:
        check_arguments(self.address, self.workers)

    @property
    def is_wanted(self) -> bool:
        return self.address is not None or self.workers is not None

    def start(self, stack: ExitStack) -> "Scheduler":
        """`stack` ends Ray and the scheduler."""
        stack.enter_context(connect(self.address, self.workers))
        from ..cluster.scheduler import Scheduler

        scheduler = Scheduler(self.workers, lambda text: print(text, file=sys.stderr))
        return stack.enter_context(scheduler)
