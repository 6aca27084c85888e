"""A process that holds the user's problem, so that a hang or a crash costs only one evaluation.

Unlike a study's fork it lasts from one design to the next, since a problem may take long to build.
"""

import os
import pickle
import select
import subprocess
import sys
import threading
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path
from typing import IO, Any, Protocol

import psutil

from moead_ad.child import Process, ending_of, send, start_server, take_pipes
from moead_ad.compiled.arrays import Vector
from moead_ad.errors import EvaluationError, InputError
from moead_ad.evaluation.workers import evaluate
from moead_ad.problems.outputs import Outputs
from moead_ad.problems.problem import Problem
from moead_ad.search.extras import decoded, encoded

TRIES = 3  # of a design whose process dies, since that may not be the design's fault


class ProblemSource(Protocol):
    """A problem in a form that can be pickled, and that any process can load."""

    def loaded(self) -> AbstractContextManager[Problem]: ...


class Simulator:
    def __init__(
        self, source: ProblemSource, skips_errors: bool, timeout: float | None, folder: Path
    ) -> None:
        self._setup, self._timeout, self._folder = (source, skips_errors), timeout, folder
        self._process: Process | None = None
        self._is_closed = False

    def evaluate(self, x: Vector) -> Outputs | str:
        """Its outputs, or why it has none. The user's errors are raised."""
        for _ in range(TRIES):
            process, late = self._process or self._start(), threading.Event()
            timer = threading.Timer(self._timeout or 0, _end_late, (process, late))
            if self._timeout:
                timer.start()
            answer = _exchange(process, x)
            timer.cancel()
            if answer is None or late.is_set():
                ending = self._stop()
            if isinstance(answer, Exception):
                raise answer
            if answer is not None:
                return answer
            if late.is_set():
                return f"Passed the timeout of {self._timeout:g} s."
        return f"Its process died {TRIES} times, with {ending}."

    def close(self) -> None:
        """Another thread may call it, to end an evaluation."""
        self._is_closed = True
        if process := self._process:
            _end(process)

    def _start(self) -> Process:
        if self._is_closed:
            raise EvaluationError("The search has ended.")
        process = self._process = start_server(
            __name__,
            "-u",
            cwd=self._folder,
            env=os.environ | {"PWD": str(self._folder)},
            start_new_session=True,
        )
        # Its children may hold its pipe open after it has died.
        threading.Thread(target=_end_tree_after, args=[process], daemon=True).start()
        if (answer := _exchange(process, self._setup)) is not True or self._is_closed:
            ending = self._stop()
            if isinstance(answer, Exception):
                raise answer
            raise EvaluationError(f"Loading the problem ended its process, with {ending}.")
        return process

    def _stop(self) -> str:
        process, self._process = self._process, None
        assert process and process.stdin and process.stdout
        with suppress(subprocess.TimeoutExpired):
            process.wait(1)  # for its own exit status
        _end(process)
        for pipe in (process.stdin, process.stdout):
            with suppress(OSError):
                pipe.close()
        return ending_of(process.wait())


def _end(process: Process) -> None:
    _end_session(process.pid, is_alive=process.returncode is None)


def _end_session(leader: int, is_alive: bool) -> None:
    """With its descendants, and those of its session that have lost their parents."""
    doomed = []
    with suppress(psutil.Error):
        if is_alive:
            doomed = [psutil.Process(leader), *psutil.Process(leader).children(recursive=True)]
    for pid in psutil.pids() if hasattr(os, "getsid") else ():
        with suppress(OSError, psutil.Error):
            if pid and os.getsid(pid) == leader:
                doomed += [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
    for process in doomed:
        with suppress(psutil.Error):
            if process.pid != os.getpid():
                process.kill()


def serve() -> None:
    requests, replies = take_pipes()
    _end_with_caller(requests, replies)
    with ExitStack() as stack:
        try:
            source, skips_errors = pickle.load(requests)
            problem = stack.enter_context(source.loaded())
        except InputError as error:
            return send(replies, error)
        send(replies, True)
        while requests.peek(1):
            try:
                send(replies, _portable(evaluate(problem, skips_errors, pickle.load(requests))))
            except (EvaluationError, InputError) as error:
                send(replies, _portable_error(error))
    return None


def _portable(outputs: Outputs) -> Outputs:
    """The user's own classes may not exist where the outputs go, so they travel as text."""
    return outputs._replace(extras=decoded(encoded(outputs.extras)).tolist())


def _portable_error(error: Exception) -> Exception:
    if isinstance(error, InputError):
        return InputError(str(error))
    x = getattr(error, "x", None)
    return EvaluationError(str(error), decoded(encoded([x]))[0] if isinstance(x, dict) else x)


def _end_with_caller(requests: IO[bytes], replies: IO[bytes]) -> None:
    """From a process of its own, since a thread would never run beside a hung extension."""
    leader = os.getpid()
    if sys.platform != "linux" or os.fork():
        return
    try:
        replies.close()
        hangup = select.poll()
        hangup.register(requests, select.POLLHUP)
        hangup.poll()
        _end_session(leader, is_alive=os.getppid() == leader)
    finally:
        os._exit(0)


def _exchange(process: Process, request: Any) -> Any:
    """None if the process has ended."""
    assert process.stdin and process.stdout
    try:
        send(process.stdin, request)
        return pickle.load(process.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        return None


def _end_late(process: Process, late: threading.Event) -> None:
    late.set()
    _end(process)


def _end_tree_after(process: Process) -> None:
    process.wait()
    _end(process)
