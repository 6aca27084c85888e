"""Names the design at which an objective ended `solve`'s own process, where it runs fastest."""

import mmap
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from moead_ad import Problem
from moead_ad.child import ending_of, fork, wait_for_fork

from . import FAILED

_STOPS = signal.SIGINT, signal.SIGTERM
_IDLE, _ARRAY, _TEXT, _DONE = range(4)  # the first byte of the shared page
_START, _PAGE = 16, 2**20  # bytes 8 to 15 hold the length of the design, which follows them
_ECHO_SECONDS = 0.5  # a terminal's Ctrl-C comes twice: directly, and through the supervisor


def supervised(command: Callable[[Callable[[Problem], None]], int]) -> int:
    """Runs `command` in a fork, so that a crash or a bare exit() can be reported with its design.

    `command` calls its argument on the problem to be watched, and returns an exit status. The fork
    goes on as the program, and this process only waits for it and ends as it does.
    """
    is_the_program = threading.active_count() == 1 and sys.argv[1:2] == ["solve"]
    if sys.platform != "linux" or not is_the_program:
        return command(lambda problem: None)
    page = mmap.mmap(-1, _PAGE)
    sys.stdout.flush()
    if not (pid := fork()):
        _ignore_echoes()
        try:
            return command(partial(_watch, page))
        finally:
            page[0] = _DONE
    for number in _STOPS:
        signal.signal(number, lambda number, _: os.kill(pid, number))
    status = wait_for_fork(pid)
    if page[0] == _DONE and status >= 0:
        os._exit(status)
    advice = " With --on-error skip, such a design counts as failed." if page[0] != _IDLE else ""
    message = f"Error: The process ended with {ending_of(status)}{_where(page)}.{advice}"
    print(message, file=sys.stderr, flush=True)
    if status == -signal.SIGKILL:  # as whoever sent it expects
        os.kill(os.getpid(), signal.SIGKILL)
    os._exit(FAILED)


def _ignore_echoes() -> None:
    last = -_ECHO_SECONDS

    def interrupt(*_: Any) -> None:
        nonlocal last
        if time.monotonic() > last + _ECHO_SECONDS:
            last = time.monotonic()
            raise KeyboardInterrupt

    for number in _STOPS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, interrupt)


def _watch(page: mmap.mmap, problem: Problem) -> None:
    """Makes the problem leave each design in the page while it is evaluated."""

    def watched(evaluate: Callable[..., Any], X: Any, *rest: Any) -> Any:
        is_array = not problem.variables and X.size == problem.n_var
        if is_array:
            content = X.tobytes()
        else:
            content = ", or ".join(map(problem._shown, X[:3])).encode()[: _PAGE - _START]
            content += b", or others of their batch" * (len(X) > 3)
        page[8 : _START + len(content)] = len(content).to_bytes(8) + content
        page[0] = _ARRAY if is_array else _TEXT
        outputs = evaluate(X, *rest)
        page[0] = _IDLE
        return outputs

    for name in ("_outputs", "_evaluate_into"):
        setattr(problem, name, partial(watched, getattr(problem, name)))


def _where(page: mmap.mmap) -> str:
    content = page[_START : _START + int.from_bytes(page[8:_START])]
    if page[0] == _ARRAY:
        return f" at x = {np.frombuffer(content).tolist()}"
    return f" at {content.decode(errors='replace')}" if page[0] == _TEXT else ""
