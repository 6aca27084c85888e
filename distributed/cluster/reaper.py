"""Cleans up after a local Ray, even if the process that started it is killed.

On Linux the raylet dies with that process, but its agents would try for a minute to reach the head.
"""

import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple


class _Process(NamedTuple):
    name: bytes
    parent: int
    born: bytes  # tells it from a later process with the same id


@contextmanager
def reaping(folders: list[str]) -> Iterator[Callable[[], None]]:
    """Once the block or this process ends, deletes the folders and ends Ray's agents.

    Call what it yields once Ray has started them.
    """
    earlier = _raylets(_processes())
    reaper = subprocess.Popen(
        [sys.executable, "-I", "-S", __file__, *folders],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # out of Ctrl-C's reach
    )

    def note_agents() -> None:
        processes = _processes()
        raylets = _raylets(processes) - earlier
        for pid, process in processes.items():
            if process.parent in raylets and reaper.stdin:
                with suppress(OSError):
                    reaper.stdin.write(b"%d %s\n" % (pid, process.born))

    try:
        yield note_agents
    finally:
        reaper.communicate(b"\n")  # the pipe would not close while a fork of this process has it


def _raylets(processes: dict[int, _Process]) -> set[int]:
    return {pid for pid, each in processes.items() if each[:2] == (b"raylet", os.getpid())}


def _processes() -> dict[int, _Process]:
    found = {}
    for stat in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, IndexError):
            name, _, rest = (stat / "stat").read_bytes().partition(b"(")[2].rpartition(b") ")
            fields = rest.split()
            found[int(stat.name)] = _Process(name, int(fields[1]), fields[19])
    return found


def _reap(folders: list[str]) -> None:
    agents = list(iter(lambda: sys.stdin.buffer.readline().split(), []))
    processes = _processes()
    for pid, born in agents:
        with suppress(KeyError, OSError):
            if processes[int(pid)].born == born:
                os.kill(int(pid), signal.SIGKILL)
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _reap(sys.argv[1:])
