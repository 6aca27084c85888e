"""Runs users' code in a process of its own, which nothing has run in before or will after.

A server process, which has no Ray and runs no user's code, loads the kernels once and then forks
for each call. Where there is no fork, each call gets a new server.
"""

import gc
import mmap
import os
import pickle
import signal
import threading
import traceback
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import IO, Any, NamedTuple

from moead_ad.child import Process, ending_of, send, start_server, take_pipes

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
        self._server: Process | None = None
        self._warm: set[Hashable] = set()

    def call(
        self, start: Start, timeout: float | None, warm_up: Callable[[], None], warmed: Hashable
    ) -> Any:
        """`start()()`. Past `timeout` it is ended with its children, and TimeoutError is raised.

        `warm_up` runs in the server, once for each value of `warmed`, and runs no user's code.
        """
        server = self._server = self._server or start_server(__name__)
        assert server.stdin and server.stdout
        late, timer = threading.Event(), None
        try:
            request = _Request(None if warmed in self._warm else warm_up, pickle.dumps(start))
            send(server.stdin, tuple(request))
            self._warm.add(warmed)
            kind, value = pickle.load(server.stdout)
            if kind == "started":
                if timeout is not None:
                    timer = threading.Timer(timeout, _end_late, (value, late))
                    timer.start()
                kind, value = pickle.load(server.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            status = self.close()
            if late.is_set():
                raise TimeoutError from None
            ending = ending_of(_SIGNALLED - status if status > _SIGNALLED else status)
            raise IsolatedError(f"The run's process died, with {ending}.", "") from None
        finally:
            if timer:
                timer.cancel()
        if not server.stdout.read(1):  # the server says when it is ready for another call
            self.close()
        if kind == "raised":
            raise IsolatedError(*value)
        return value

    def close(self) -> int:
        """Returns the server's exit status, which is that of a fork that died."""
        server, self._server = self._server, None
        self._warm.clear()
        if server is None:
            return 0
        server.communicate()
        return server.returncode


def serve() -> None:
    requests, replies = take_pipes()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it ends when its caller does
    while requests.peek(1):
        request = _Request(*pickle.load(requests))
        if request.warm_up:
            with suppress(Exception):  # it comes up again in the call, where it is recorded
                request.warm_up()
            gc.freeze()  # or each fork would copy all that the collector visits
        has_answered = mmap.mmap(-1, 1)  # shared with the fork
        fork = os.fork() if hasattr(os, "fork") else 0
        if not fork:
            _answer(request, requests, replies)
            has_answered[0] = True
            return
        status = os.waitstatus_to_exitcode(os.waitpid(fork, 0)[1])
        _end_group(fork)
        if not has_answered[0]:
            os._exit(status if status >= 0 else _SIGNALLED - status)
        replies.write(b".")
        replies.flush()


def _answer(request: _Request, requests: IO[bytes], replies: IO[bytes]) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if hasattr(os, "setpgid"):
        os.setpgid(0, 0)
    threading.Thread(target=_end_with_caller, args=[requests.fileno()], daemon=True).start()
    try:
        timed = pickle.loads(request.start)()
        send(replies, ("started", os.getpid()))
        send(replies, ("returned", timed()))
    except BaseException as error:
        send(replies, ("raised", (f"{type(error).__name__}: {error}", traceback.format_exc())))
    if hasattr(signal, "alarm"):
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(_EXIT_SECONDS)


def _end_with_caller(requests: int) -> None:
    os.read(requests, 1)  # nothing is sent during a call, so this returns only at the pipe's end
    _end_group(os.getpid())


def _end_late(leader: int, late: threading.Event) -> None:
    late.set()
    _end_group(leader)


def _end_group(leader: int) -> None:
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(leader, signal.SIGKILL)
        else:
            os.kill(leader, signal.SIGTERM)
