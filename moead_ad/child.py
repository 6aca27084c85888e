"""Child processes: starting one, talking to it, and ending it with all that it has started."""

import ctypes
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import psutil

_PROGRAM = (
    "import sys; job, sys.path[:] = sys.argv[1:4], sys.argv[4:]; del sys.argv[1:]; "
    "from moead_ad.child import _run; _run(*job)"
)
_LENGTH_BYTES = 8
_POLL_SECONDS = 0.1
_DYING_SECONDS = 1  # for a child that has closed its pipe to give its own exit status
_SET_PARENT_DEATH_SIGNAL = 1  # Linux's PR_SET_PDEATHSIG


class ChildError(Exception):
    """The child ended before it answered. A negative `status` is a signal."""

    def __init__(self, status: int) -> None:
        super().__init__(status)
        self.status = status


class Pipes:
    """One end of the pipes between a parent and its child. It carries whole messages."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing

    def __iter__(self) -> Iterator[Any]:
        """The messages, until the other end closes."""
        with suppress(EOFError):
            while True:
                yield self.receive()

    def send(self, message: Any) -> None:
        self.send_bytes(pickle.dumps(message))

    def receive(self) -> Any:
        return pickle.loads(self.receive_bytes())

    def send_bytes(self, content: bytes) -> None:
        self._outgoing.write(len(content).to_bytes(_LENGTH_BYTES))
        self._outgoing.write(content)
        self._outgoing.flush()

    def receive_bytes(self) -> bytes:
        return self._read(int.from_bytes(self._read(_LENGTH_BYTES)))

    def close(self) -> None:
        for pipe in (self._outgoing, self._incoming):
            with suppress(OSError):
                pipe.close()

    def _read(self, size: int) -> bytes:
        if len(content := self._incoming.read(size)) < size:
            raise EOFError
        return content


class Child:
    """A new Python that calls `serve` with its end of the pipes. Ctrl-C does not reach it.

    Args:
        serve: a function that the child can import by its name.
        folder: the child's working folder.
        environment: variables to add to those of this process.
        is_sealed: the child prints nothing, and its import path lacks "", the working folder.
        outlives: the child goes on when this process ends. By default it is ended then.
    """

    def __init__(
        self,
        serve: Callable[[Pipes], None],
        *,
        folder: Path | None = None,
        environment: Mapping[str, str] | None = None,
        is_sealed: bool = False,
        outlives: bool = False,
    ) -> None:
        job = serve.__module__, serve.__name__, "" if outlives else str(os.getpid())
        path = [Path(entry).absolute() for entry in sys.path if entry or not is_sealed]
        self._process = process = subprocess.Popen(
            [sys.executable, "-u", "-c", _PROGRAM, *job, *path, Path(__file__).parents[1]],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if is_sealed else None,
            cwd=folder,
            env={**os.environ, **(environment or {})},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # Windows
        )
        assert process.stdin and process.stdout
        self._pipes, self._closing = Pipes(process.stdout, process.stdin), threading.RLock()

    @property
    def is_closed(self) -> bool:
        return self._process.returncode is not None

    @contextmanager
    def talking(self, timeout: float | None = None) -> Iterator[Pipes]:
        """The pipes. Raises ChildError if the child dies, and TimeoutError after `timeout` seconds.

        Any exception closes the child, whose next message might answer an earlier question.
        """
        late = threading.Event()

        def end_late() -> None:
            late.set()
            self.close()

        timer = threading.Timer(min(timeout or 0, threading.TIMEOUT_MAX), end_late)
        try:
            if timeout is not None:
                timer.start()
            yield self._pipes
        except (EOFError, OSError, ValueError):  # the last is from a pipe that is closed
            timer.cancel()
            was_late, status = late.is_set(), self.close(_DYING_SECONDS)
            raise (TimeoutError() if was_late else ChildError(status)) from None
        except BaseException:
            self.close()
            raise
        finally:
            timer.cancel()
            if timer.is_alive():  # or it might end the child during its next task
                timer.join()

    def close(self, patience: float | None = 0) -> int:
        """Ends the child and its descendants, and returns its exit status. Any thread may call it.

        The child first has `patience` seconds to end by itself, or any time if that is None.
        """
        with self._closing:
            if not self.is_closed:
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(patience)
                end_tree(self._process.pid, is_alive=not self.is_closed)
            status = self._process.wait()
            self._pipes.close()
        return status


def fork() -> int:
    """As `os.fork`, but on Linux the fork is killed as soon as this process ends."""
    parent = os.getpid()
    if not (pid := os.fork()) and sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
        if os.getppid() != parent:  # it ended before that took effect
            os._exit(1)
    return pid


def wait_for_fork(pid: int) -> int:
    """Returns its exit status."""
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


def ending_of(status: int) -> str:
    """How a process ended, for messages. A negative status is a signal."""
    with suppress(ValueError):
        return f"the signal {signal.Signals(-status).name}"
    return f"exit status {status}"


def end_tree(leader: int, is_alive: bool) -> None:
    """Kills a process, the session or group that it leads, and all their descendants.

    The session and the group find those that have lost their parents.
    """
    members, doomed = [leader] if is_alive else [], []
    for pid in psutil.pids() if hasattr(os, "getsid") else ():
        with suppress(OSError):
            if pid not in (0, leader) and leader in (os.getsid(pid), os.getpgid(pid)):
                members.append(pid)
    for pid in members:
        with suppress(psutil.Error):
            if (member := psutil.Process(pid)) not in doomed:
                doomed += [member, *member.children(recursive=True)]
    # The leader goes first, or it might report the death of its own child as a result.
    if doomed and hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)
    for process in doomed:
        with suppress(psutil.Error):
            if process.pid != os.getpid():
                process.kill()


def _run(module: str, function: str, parent: str) -> None:
    """The child's program. It puts the pipes out of reach of what other code reads and prints."""
    pipes = Pipes(os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if parent:
        _end_with(int(parent), pipes)
    with suppress(EOFError, BrokenPipeError):  # the parent has gone
        getattr(import_module(module), function)(pipes)


def _end_with(parent: int, pipes: Pipes) -> None:
    """Ends this process's tree once `parent` has ended, or this process itself.

    A fork keeps watch where there are forks, since a thread never runs beside a hung extension.
    """
    leader = os.getpid()

    def is_alive() -> bool:
        return leader in (os.getpid(), os.getppid())

    def watch() -> None:
        try:
            with suppress(psutil.NoSuchProcess):
                watched = psutil.Process(parent)
                while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
                    if not is_alive():  # its forks may hold its pipe open
                        break
                    time.sleep(_POLL_SECONDS)
            end_tree(leader, is_alive())
        finally:
            os._exit(1)

    if not hasattr(os, "fork"):
        threading.Thread(target=watch, daemon=True).start()
    elif not os.fork():
        for number in (signal.SIGINT, signal.SIGTERM):  # a job's every process may get these
            signal.signal(number, signal.SIG_IGN)
        os.setpgid(0, 0)
        pipes.close()
        watch()
