"""Runs users' code in a process of its own, which nothing has run in before or will after.

A server process, which has no Ray and runs no user's code, loads the kernels once and then forks
for each call. Where there is no fork, each call gets a new server.
"""

import gc
import mmap
import os
import pickle
import signal
import traceback
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, NamedTuple

from moead_ad.child import Child, ChildError, Pipes, end_tree, ending_of, fork, wait_for_fork

_EXIT_SECONDS = 10  # for the user's threads and exit handlers, once the answer is sent
_SIGNALLED = 128  # as in a shell, the exit status of a process that a signal ended is above it

Start = Callable[[], Callable[[], Any]]  # imports the user's code, and returns the timed part


class IsolatedError(Exception):
    """The call raised, or its process died. The arguments are a summary and a traceback."""


class _Request(NamedTuple):
    warm_up: Callable[[], None] | None
    start: bytes  # a pickled `Start`, which only the fork opens


class ForkServer:
    def __init__(self) -> None:
        self._server: Child | None = None
        self._warm: set[Hashable] = set()

    def call(
        self, start: Start, timeout: float | None, warm_up: Callable[[], None], warmed: Hashable
    ) -> Any:
        """`start()()`. Past `timeout` it is ended with its children, and TimeoutError is raised.

        `warm_up` runs in the server, once for each value of `warmed`, and runs no user's code.
        """
        if self._server is None or self._server.is_closed:
            self._server, self._warm = Child(_serve), set()
        request = _Request(None if warmed in self._warm else warm_up, pickle.dumps(start))
        self._warm.add(warmed)
        try:
            with self._server.talking() as pipes:
                pipes.send(request)
                kind, value = pipes.receive()
            if kind == "started":
                with self._server.talking(timeout) as pipes:
                    kind, value = pipes.receive()
        except ChildError as error:
            status = _SIGNALLED - error.status if error.status > _SIGNALLED else error.status
            raise IsolatedError(f"The run's process died, with {ending_of(status)}.", "") from None
        with suppress(ChildError), self._server.talking() as pipes:
            pipes.receive()  # the server says when it is ready for another call
        if kind == "raised":
            raise IsolatedError(*value)
        return value

    def close(self) -> None:
        if self._server:
            self._server.close()


def _serve(pipes: Pipes) -> None:
    """If a fork dies, the server ends with that fork's exit status."""
    for request in pipes:
        if request.warm_up:
            with suppress(Exception):  # it comes up again in the call, where it is recorded
                request.warm_up()
            gc.freeze()  # or each fork would copy all that the collector visits
        has_answered = mmap.mmap(-1, 1)  # shared with the fork
        if not (pid := fork() if hasattr(os, "fork") else 0):
            _answer(request, pipes)
            has_answered[0] = True
            return
        status = wait_for_fork(pid)
        end_tree(pid, is_alive=False)
        if not has_answered[0]:
            os._exit(status if status >= 0 else _SIGNALLED - status)
        pipes.send("ready")


def _answer(request: _Request, pipes: Pipes) -> None:
    if hasattr(os, "setpgid"):
        os.setpgid(0, 0)  # so that the server finds what the call leaves running
    try:
        timed = pickle.loads(request.start)()
        pipes.send(("started", None))
        pipes.send(("returned", timed()))
    except BaseException as error:
        pipes.send(("raised", (f"{type(error).__name__}: {error}", traceback.format_exc())))
    if hasattr(signal, "alarm"):
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(_EXIT_SECONDS)
