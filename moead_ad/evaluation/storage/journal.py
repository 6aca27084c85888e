"""A local file of lines that several processes append to, one at a time."""

import io
import itertools
import os
import shutil
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from moead_ad.atomic import replacing

if sys.platform != "win32":
    import fcntl

# The system's lock belongs to a whole process, and closing any handle of the file ends it. So a
# thread holds this one while it uses a journal.
ONE_THREAD = threading.RLock()
RECORD_SUFFIX = ".record"
_SET_ASIDE = b'\n{"set_aside":true}\n'
_CHUNK_BYTES = 200_000


def version_of(path: Path) -> tuple[int, int, int] | None:
    """It changes whenever the file does."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


class Journal:
    """`offset` is the end of the lines that this object has read or written."""

    _file: io.FileIO | None = None

    def __init__(self, log: Path) -> None:
        self._log, self.path = log, log.with_name(log.name + RECORD_SUFFIX)
        self._name = os.fspath(self.path)
        self.offset = self.size = 0
        self.was_moved = False
        self._version = version_of(self.path)
        if sys.platform == "win32":
            from filelock import FileLock

            self._windows_lock = FileLock(f"{self.path}.lock")

    def __del__(self) -> None:
        if self._file:
            self._file.close()

    @property
    def is_open(self) -> bool:
        return self._file is not None

    @property
    def is_set_aside(self) -> bool:
        with suppress(OSError), self._reader() as file:
            file.seek(-len(_SET_ASIDE), os.SEEK_END)
            return file.read() == _SET_ASIDE
        return False

    def new_lines(self) -> Iterator[list[bytes]]:
        """In chunks. A last line that lacks its end is not yet a line."""
        with suppress(FileNotFoundError), self._reader() as file:
            file.seek(self.offset)
            while lines := file.readlines(_CHUNK_BYTES):
                whole = lines if lines[-1].endswith(b"\n") else lines[:-1]
                yield whole
                self.offset += sum(map(len, whole))
                if whole is not lines:
                    return

    def lock(self) -> None:
        """Wait for the other writers. A file that was moved or deleted is written again."""
        while True:
            if not self._file:
                self._open()
            if sys.platform == "win32":
                self._windows_lock.acquire()
            else:
                # Unlike `flock`, this does not live on in the forked workers of a killed search.
                try:  # noqa: SIM105, for speed
                    fcntl.lockf(self._descriptor, fcntl.LOCK_EX)
                except OSError:  # some network disks have no locks
                    pass
            try:
                status = os.stat(self._name)  # noqa: PTH116, for speed
                if status.st_ino == self._inode:
                    self.size = status.st_size
                    self.offset = self.offset if self.offset <= self.size else 0
                    return
            except FileNotFoundError:
                if not self.is_set_aside:
                    self._restore()
            self._forget()

    def unlock(self) -> None:
        if sys.platform == "win32":
            self._windows_lock.release(force=True)
        elif self._file:
            try:  # noqa: SIM105, for speed
                fcntl.lockf(self._descriptor, fcntl.LOCK_UN)
            except OSError:
                pass

    def append(self, lines: bytes) -> None:
        """All of them, or none."""
        assert self._file
        append_whole(self._descriptor, lines, self.offset)
        self.size = self.offset = self.offset + len(lines)

    def cut(self, size: int) -> None:
        """Take back a write that did not finish."""
        assert self._file
        self._file.truncate(size)
        self.size = size

    def sync(self) -> None:
        assert self._file
        os.fsync(self._file)

    def set_aside(self) -> None:
        """Give the file the name of another log's record, and lock an empty one in its place."""
        logs = (self._log.with_stem(f"{self._log.stem}.old-{n}") for n in itertools.count(1))
        records = (log.with_name(log.name + RECORD_SUFFIX) for log in logs if not log.exists())
        aside = next(record for record in records if not record.exists())
        if sys.platform == "win32":
            self.close()
        self.path.rename(aside)
        with aside.open("ab") as file:
            file.write(_SET_ASIDE)
        self._forget()
        self.lock()

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file, self._version = None, version_of(self.path)

    def _open(self) -> None:
        if version_of(self.path) != self._version:
            self.offset = 0
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._file = io.FileIO(self.path, "a+")
        self._descriptor = self._file.fileno()
        self._inode = os.fstat(self._descriptor).st_ino

    def _reader(self) -> io.BufferedReader:
        """Through the open handle if there is one, which keeps the lock."""
        return (
            open(self._file.fileno(), "rb", closefd=False) if self._file else self.path.open("rb")
        )

    def _restore(self) -> None:
        self.was_moved = True
        with suppress(OSError), self._reader() as old, replacing(self.path) as new:
            old.seek(0)
            shutil.copyfileobj(old, new)

    def _forget(self) -> None:
        self.close()
        self.offset = 0


def append_whole(descriptor: int, content: bytes, size: int) -> None:
    """To a file of `size` bytes. On a full disk, the part that did fit is taken back."""
    try:
        while content:
            content = content[os.write(descriptor, content) :]
    except OSError:
        with suppress(OSError):
            os.ftruncate(descriptor, size)
        raise
