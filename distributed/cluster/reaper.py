"""Cleans up after a local Ray, even if the process that started it is killed.

On Linux the raylet dies with that process, but its agents would try for a minute to reach the head.
"""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil

from moead_ad.child import Child, ChildError, Pipes


@contextmanager
def reaping(folders: list[str]) -> Iterator[Callable[[], None]]:
    """Once the block or this process ends, deletes the folders and ends Ray's agents.

    Call what it yields once Ray has started them.
    """
    earlier, reaper = _agents(), Child(_reap, is_sealed=True, outlives=True)

    def tell(message: list[str] | int | None) -> None:
        with suppress(ChildError), reaper.talking() as pipes:
            pipes.send(message)

    def note_agents() -> None:
        for raylet, agents in _agents().items():
            for agent in agents if raylet not in earlier else ():
                tell(agent.pid)

    try:
        tell(folders)
        yield note_agents
    finally:
        tell(None)  # the pipe would not close while a fork of this process has it
        reaper.close(patience=None)


def _agents() -> dict[psutil.Process, list[psutil.Process]]:
    """The children of each raylet that this process has started."""
    found = {}
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if child.name() == "raylet":
                found[child] = child.children()
    return found


def _reap(pipes: Pipes) -> None:
    folders, agents = pipes.receive(), []
    for pid in pipes:
        if pid is None:
            break
        with suppress(psutil.Error):
            agents.append(psutil.Process(pid))  # which knows it from a later one with the same id
    for agent in agents:
        with suppress(psutil.Error):
            agent.kill()
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
