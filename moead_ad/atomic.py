"""Writing a file so that it appears whole or not at all."""

import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

UNFINISHED = ".unfinished"
_WAITS = (0.01, 0.04, 0.15, 0.3, 0.5)  # seconds


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` when the block ends. An error or a kill leaves any
    earlier file as it was.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    beside = path.with_name(f".{secrets.token_hex(8)}{UNFINISHED}")
    try:
        with beside.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        once_closed(lambda: beside.replace(path))
    finally:
        beside.unlink(missing_ok=True)
    with suppress(OSError):  # not every system can sync a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def once_closed(change: Callable[[], object]) -> None:
    """Windows neither replaces nor deletes a file that a reader has open. This waits a second."""
    for seconds in _WAITS:
        with suppress(PermissionError):
            change()
            return
        time.sleep(seconds)
    change()


def replace_file(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.write(content)
