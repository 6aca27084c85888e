"""A Python process of ours that takes pickled requests, and answers them, through pipes."""

import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from io import BufferedReader
from typing import IO, Any

Process = subprocess.Popen[bytes]


def start_server(module: str, *python_flags: str, **options: Any) -> Process:
    """Runs `serve()` of the module, with this process's import path. `options` are Popen's."""
    program = f"import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; import {module} as m"
    path = map(os.path.abspath, sys.path)
    command = [sys.executable, *python_flags, "-c", f"{program}; m.serve()", *path]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **options)


def take_pipes() -> tuple[BufferedReader, IO[bytes]]:
    """The server's requests and replies, out of reach of what a user's code reads and prints."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, replies


def send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def ending_of(status: int) -> str:
    """How a process ended, for messages. A negative status is a signal."""
    with suppress(ValueError):
        return f"the signal {signal.Signals(-status).name}"
    return f"exit status {status}"
