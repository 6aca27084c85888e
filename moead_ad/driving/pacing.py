"""Compiled code cannot be interrupted, so it is given only a short stretch of work at a time."""

import time
from collections.abc import Callable

from moead_ad.search.run import Run

_STEP_SECONDS = 0.05  # it comes back about this often, for Ctrl-C and the clock


def paced(run: Run, step: Callable[[int], None]) -> Callable[[int], None]:
    """`step`, held to a stride of evaluations that grows while steps are short."""
    if run.problem._native is None:
        return step
    stride = run.n_offspring

    def short_step(until: int) -> None:
        nonlocal stride
        began, stop = time.monotonic(), min(until, run.n_evals + stride)
        step(stop)
        seconds = time.monotonic() - began
        if run.n_evals == stop < until and seconds < _STEP_SECONDS:
            stride *= 8 if seconds < _STEP_SECONDS / 8 else 2

    return short_step
